package score

import "fmt"

// Relation is how a value must stand to a limit.
type Relation string

// The relations. A target with none is shown and not judged.
const (
	AtLeast Relation = "at least"
	AtMost  Relation = "at most"
	Under   Relation = "under"
)

// Target limits the ratio of two medians, or without Per the worst run of one figure.
type Target struct {
	Name     string
	Of, Per  Figure
	Relation Relation
	Limit    float64
}

const unknown = "not measured"

func (t Target) isRatio() bool { return t.Per != Figure{} }

func (t Target) limit() string {
	switch {
	case t.Relation == "":
		return ""
	case t.isRatio():
		return fmt.Sprintf("%s %g%s", t.Relation, t.Limit, Times)
	}
	return fmt.Sprintf("%s %g%s", t.Relation, t.Limit, t.Of.Unit)
}

func (t Target) holds(value float64) bool {
	switch t.Relation {
	case AtLeast:
		return value >= t.Limit
	case Under:
		return value < t.Limit
	}
	return value <= t.Limit
}

// value returns what a target limits. Nothing is known of a ratio to unfinished work.
func (b *Board) value(t Target) (value Sample, known bool) {
	of, per := b.series(t.Of), b.series(t.Per)
	switch {
	case len(of) == 0:
		return value, false
	case !t.isRatio():
		return of.worst(), true
	case len(per) == 0 || per.median().Over:
		return value, false
	}
	value = of.median()
	value.Value, value.Unit = value.Value/per.median().Value, Times
	return value, true
}

func (b *Board) evaluate(t Target) (measured, verdict string) {
	value, known := b.value(t)
	switch {
	case !known:
		return "", unknown
	case t.Relation == "":
		return value.String(), ""
	case value.Over && t.holds(value.Value) != (t.Relation == AtLeast):
		return value.String(), unknown // the true value may lie on either side
	case t.holds(value.Value):
		return value.String(), "met"
	}
	return value.String(), "**missed**"
}
