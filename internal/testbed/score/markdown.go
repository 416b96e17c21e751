package score

import (
	"fmt"
	"strings"
)

type table [][]string // the first row is the head

func (t table) write(page *strings.Builder, title string) {
	if len(t) == 1 {
		return
	}
	fmt.Fprintf(page, "\n### %s\n\n", title)
	for i, row := range t {
		fmt.Fprintf(page, "| %s |\n", strings.Join(row, " | "))
		if i == 0 {
			fmt.Fprintf(page, "%s|\n", strings.Repeat("|---", len(row)))
		}
	}
}

// Markdown returns the tables of medians, of ratios and of verdicts.
func (b *Board) Markdown(targets []Target) string {
	var page strings.Builder
	shared, single := b.measures()
	b.matrix(shared, b.spread).write(&page, "Medians, with the least and the most")
	if first := b.Subjects[0]; len(shared) > 0 && b.subjectsOf(shared...)[0] == first {
		b.matrix(shared, b.ratio).write(&page, "Ratios to "+first)
	}

	alone := table{{"", "subject", "median"}}
	for _, m := range single {
		subject := b.subjectsOf(m)[0]
		alone = append(alone, []string{m.Name, subject, b.spread(m.Of(subject))})
	}
	alone.write(&page, "Figures of one subject")

	verdicts := table{{"", "target", "measured", "verdict"}}
	for _, t := range targets {
		measured, verdict := b.evaluate(t)
		verdicts = append(verdicts, []string{t.Name, t.limit(), measured, verdict})
	}
	verdicts.write(&page, "Targets")
	return page.String()
}

func (b *Board) matrix(measures []Measure, cell func(Figure) string) table {
	subjects := b.subjectsOf(measures...)
	t := table{append([]string{""}, subjects...)}
	for _, m := range measures {
		row := []string{m.Name}
		for _, subject := range subjects {
			row = append(row, cell(m.Of(subject)))
		}
		t = append(t, row)
	}
	return t
}

func (b *Board) spread(f Figure) string {
	const bare Unit = ""
	s := b.series(f)
	switch {
	case len(s) == 0:
		return ""
	case len(s) == 1 || s.worst().Over:
		return s.median().String()
	}
	return fmt.Sprintf("%v (%s–%s)", s.median(), bare.format(s[0].Value), bare.format(s.worst().Value))
}

func (b *Board) ratio(f Figure) string {
	if value, known := b.value(Target{Of: f, Per: f.Of(b.Subjects[0])}); known {
		return value.String()
	}
	return ""
}
