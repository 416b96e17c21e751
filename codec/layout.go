package codec

import (
	"cmp"
	"fmt"
	"slices"
)

// Layout says which combination of the source blocks each stored row of a pack is.
type Layout struct {
	code      *Code
	fragments []matrix // the code's fragments, then any spares
	originals []int    // by spare; see [Layout.original]
}

// Row names one stored row: the fragment that holds it and its place there, both from 0.
type Row struct{ Fragment, Index int }

func compareRows(a, b Row) int {
	return cmp.Or(cmp.Compare(a.Fragment, b.Fragment), cmp.Compare(a.Index, b.Index))
}

// Layout returns the layout with the given coefficients, which it copies. Nil stands for a new pack.
//
// Otherwise there is one entry for each fragment: Rows·Symbols bytes, row after row, or none for a
// fragment that is still as in a new pack. Give a missing fragment the coefficients it last had.
//
// Entries past [Code.Fragments] describe spare fragments of any whole number of rows, such as those
// that a repair has replaced. Reads may use spares; repairs ignore them.
//
// Only with "rc" can one of the code's own fragments differ from that of a new pack. With "ommds",
// a spare must have all the rows of one of them.
func (c *Code) Layout(coefficients [][]byte) (*Layout, error) {
	if len(coefficients) > 0 && len(coefficients) < c.Fragments() {
		return nil, fmt.Errorf("coefficients for %d fragments, want at least %d", len(coefficients), c.Fragments())
	}
	l := &Layout{code: c, fragments: slices.Clone(c.initial)}
	symbols := c.Symbols()
	for f, entry := range coefficients {
		switch want := c.Rows(f) * symbols; {
		case f >= c.Fragments():
			if len(entry)%symbols != 0 {
				return nil, fmt.Errorf("spare fragment %d has %d coefficients, want a multiple of %d", f, len(entry), symbols)
			}
			if err := l.addSpare(splitRows(entry, symbols)); err != nil {
				return nil, err
			}
		case len(entry) == want && !c.exact():
			l.fragments[f] = splitRows(entry, symbols)
		case len(entry) == want:
			if !splitRows(entry, symbols).equal(c.initial[f]) {
				return nil, fmt.Errorf("fragment %d has other coefficients than code %s gives it", f, c.name)
			}
		case len(entry) != 0:
			return nil, fmt.Errorf("fragment %d has %d coefficients, want %d", f, len(entry), want)
		}
	}
	return l, nil
}

func (l *Layout) addSpare(rows matrix) error {
	if c := l.code; c.clay != nil {
		original := slices.IndexFunc(c.initial, rows.equal)
		if original >= 0 {
			rows = c.initial[original]
		} else if len(rows) > 0 {
			return fmt.Errorf("spare fragment %d is no fragment of code %s", len(l.fragments), c.name)
		}
		l.originals = append(l.originals, original)
	}
	l.fragments = append(l.fragments, rows)
	return nil
}

// original returns the one of the code's own fragments that has the same rows, for "ommds".
func (l *Layout) original(fragment int) int {
	if spare := fragment - l.code.Fragments(); spare >= 0 {
		return l.originals[spare]
	}
	return fragment
}

func splitRows(coefficients []byte, symbols int) matrix {
	rows := newMatrix(len(coefficients)/symbols, symbols)
	for i, row := range rows {
		copy(row, coefficients[i*symbols:(i+1)*symbols])
	}
	return rows
}

// Coefficients returns a copy of a fragment's coefficients, row after row, written out even if they
// are those of a new pack. It returns nil if the layout has no such fragment.
func (l *Layout) Coefficients(fragment int) []byte {
	if !l.has(fragment) {
		return nil
	}
	symbols := l.code.Symbols()
	coefficients := make([]byte, 0, len(l.fragments[fragment])*symbols)
	for _, row := range l.fragments[fragment] {
		coefficients = append(coefficients, row[:symbols]...)
	}
	return coefficients
}

// PlanEncode plans the making of fragments from the source. The plan's inputs are the
// [Code.Symbols] source blocks, and its outputs the rows of the named fragments, in order.
// If the layout has no such fragment, [Plan.Apply] reports that.
func (l *Layout) PlanEncode(fragments ...int) *Plan {
	for _, f := range fragments {
		if !l.has(f) {
			return &Plan{err: fmt.Errorf("cannot encode fragment %d: the layout has 0 to %d", f, len(l.fragments)-1)}
		}
	}
	rows := l.rowsOf(fragments)
	if clay := l.code.clay; clay != nil {
		for i, r := range rows {
			rows[i].Fragment = l.original(r.Fragment)
		}
		return clay.planEncode(rows)
	}
	return newPlan(nil, l.code.Symbols(), l.gather(rows))
}

func (l *Layout) has(fragment int) bool { return fragment >= 0 && fragment < len(l.fragments) }

func (l *Layout) row(r Row) []byte { return l.fragments[r.Fragment][r.Index] }

// gather returns the coefficients of rows. They share memory with the layout.
func (l *Layout) gather(rows []Row) matrix {
	m := make(matrix, len(rows))
	for i, r := range rows {
		m[i] = l.row(r)
	}
	return m
}

// rowsOf lists every row of the given fragments.
func (l *Layout) rowsOf(fragments []int) []Row {
	var rows []Row
	for _, f := range fragments {
		for i := range l.fragments[f] {
			rows = append(rows, Row{f, i})
		}
	}
	return rows
}
