package trace

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"strings"
)

var summary = regexp.MustCompile(`(?i)^((grand |sub)?totals?|sum|average):?$`)

// read adds the table's periods to b.
func (t table) read(text string, top []line, b *builder) error {
	if err := t.checkTitles(top); err != nil {
		return err
	}
	b.timeParser.thousandsPoint = t.separator == ';'
	r := newReader(text[t.first.offset:], t.separator)
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return line{number: t.first.number + bad.StartLine - 1}.errorf(`a quote is out of place; put a whole cell in quotes, and double any quote within it`)
		} else if err != nil {
			return err
		}
		number, _ := r.FieldPos(0)
		if err := t.readRow(line{number: t.first.number + number - 1}, trimmed(cells), b); err != nil {
			return err
		}
	}
}

// checkTitles makes sure that the lines above the table can be left out.
func (t table) checkTitles(top []line) error {
	for _, l := range top {
		switch cells := l.cells(t.separator); {
		case l.number >= t.first.number || isComment(cells):
		case t.holdsPeriod(cells) && t.hasHeader:
			return l.errorf("this may be a period, but the header is below it, on line %d; move the header up, or begin a title with \"# \"", t.first.number)
		case !t.hasHeader && (filled(cells) >= headerless.width || filled(cells) == 2 && looksLikeTime(cells[1])):
			return l.errorf("this is neither a period nor a header that names node, up and down; correct it, or begin a title with \"# \"")
		}
	}
	return nil
}

func (t table) readRow(l line, cells []string, b *builder) error {
	if filled(cells) == 0 || isComment(cells) {
		return nil
	}
	if !t.holdsPeriod(cells) {
		if c, ok := parseHeader(cells); ok {
			if c.node == t.node && c.up == t.up && c.down == t.down {
				return nil
			}
			return l.errorf("this header has another order than the rows above it; give all rows the same columns")
		}
		if strings.HasPrefix(cells[0], "#") {
			return nil
		}
	}
	switch {
	case len(cells) <= max(t.node, t.up, t.down):
		return l.errorf("there are too few cells for node, up and down, separated by %q; complete the row, or begin a note with \"# \"", t.separator)
	case filled(cells) > t.width:
		return l.errorf("there are %d cells for %d columns; put quotes around a cell that holds %q, or name all columns in a header", filled(cells), t.width, t.separator)
	case strings.HasPrefix(cells[0], "#"):
		return l.errorf("%.40q may be a name or a comment; drop the #, or put a space after it", cells[0])
	case summary.MatchString(cells[t.node]):
		return l.errorf("%.40q may be a node or a sum of the rows; delete the row, or rename the node", cells[t.node])
	case cells[t.node] == "":
		return l.errorf("the node has no name; name it in every row")
	}
	return b.add(l, cells[t.node], cells[t.up], cells[t.down])
}
