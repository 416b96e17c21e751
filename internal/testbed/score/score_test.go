package score

import (
	"strings"
	"testing"
)

var write, tree, memory = Measure{"write", Seconds}, Measure{"tree", Seconds}, Measure{"memory", MiB}

func example() *Board {
	b := &Board{Subjects: []string{"ours", "absent", "theirs"}}
	add := func(f Figure, values ...float64) {
		for _, value := range values {
			b.Samples = append(b.Samples, Sample{Figure: f, Value: value})
		}
	}
	add(write.Of("ours"), 9, 1, 2)
	add(write.Of("theirs"), 7, 5)
	add(tree.Of("ours"), 10)
	add(memory.Of("ours"), 100, 1600, 200)
	b.Samples = append(b.Samples, Sample{tree.Of("theirs"), 30, true})
	return b
}

func TestVerdicts(t *testing.T) {
	var none Figure
	for _, c := range []struct {
		target            Target
		measured, verdict string
	}{
		{Target{"at the limit", write.Of("theirs"), write.Of("ours"), AtLeast, 3}, "3.00×", "met"},
		{Target{"short of it", write.Of("theirs"), write.Of("ours"), AtLeast, 4}, "3.00×", "**missed**"},
		{Target{"a tie is not under", write.Of("ours"), write.Of("ours"), Under, 1}, "1.00×", "**missed**"},
		{Target{"the worst run counts", memory.Of("ours"), none, AtMost, 512}, "1600 MiB", "**missed**"},
		{Target{"only shown", write.Of("ours"), write.Of("theirs"), "", 0}, "0.333×", ""},
		{Target{"no figure", write.Of("absent"), none, AtMost, 1}, "", unknown},
		{Target{"no reference", write.Of("ours"), write.Of("absent"), AtMost, 1}, "", unknown},
		{Target{"stopped late", tree.Of("theirs"), tree.Of("ours"), AtLeast, 2}, "over 3×", "met"},
		{Target{"stopped early", tree.Of("theirs"), tree.Of("ours"), AtLeast, 4}, "over 3×", unknown},
		{Target{"stopped within a limit", tree.Of("theirs"), none, AtMost, 60}, "over 30 s", unknown},
		{Target{"stopped beyond it", tree.Of("theirs"), none, AtMost, 20}, "over 30 s", "**missed**"},
	} {
		if measured, verdict := example().evaluate(c.target); measured != c.measured || verdict != c.verdict {
			t.Errorf("%s: got %q and %q, want %q and %q", c.target.Name, measured, verdict, c.measured, c.verdict)
		}
	}
}

func TestMarkdown(t *testing.T) {
	page := example().Markdown([]Target{{Name: "peak", Of: memory.Of("ours"), Relation: AtMost, Limit: 2048}})
	for _, want := range []string{
		"|  | ours | theirs |\n|---|---|---|\n| write | 2.00 s (1.00–9.00) | 6.00 s (5.00–7.00) |\n| tree | 10.0 s | over 30 s |\n",
		"| write | 1.00× | 3.00× |\n| tree | 1.00× | over 3× |\n",
		"| memory | ours | 200 MiB (100–1600) |\n",
		"| peak | at most 2048 MiB | 1600 MiB | met |\n",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("%s\nlacks\n%s", page, want)
		}
	}
}

func TestChart(t *testing.T) {
	image, err := example().Chart()
	if svg := string(image); err != nil || !strings.Contains(svg, ">over 30 s<") || strings.Contains(svg, "memory") {
		t.Errorf("got %v and\n%s", err, svg)
	}
}
