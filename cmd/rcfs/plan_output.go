package main

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"github.com/rcfs/rcfs/internal/model"
)

var schemeRemarks = map[model.Scheme]string{
	model.Ideal:       "hypothetical: no such code",
	model.Hybrid:      "with the full copy on a local disk",
	model.RC:          "sustainable: its bound, and real repairs read more",
	model.RCPublished: "as published: loses data after a few repairs",
}

func renderPlan(p *page, r planResult) {
	renderSource(p, r.Source)
	p.linef("A peer is up %.6g%% of the time, and %.3g%% of the peers fail for good each day.", 100*r.Availability, 100*r.FailureRate)
	for _, note := range r.Source.Notes {
		p.linef("%s", printable(note))
	}
	p.linef("\nThe least n for an unavailability of %.3g, with k = %d and %s of data:\n", r.Target, r.K, humanize.Bytes(uint64(r.Size)))
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "SCHEME\tN\tUNAVAILABILITY\tSTORED\tREPAIR kB/s\tNOTE")
	for _, row := range r.Schemes {
		remark := schemeRemarks[row.Scheme]
		if row.Basis == model.Sustainable && !row.Usable {
			remark = strings.TrimPrefix(remark+"; past this code's limits", "; ")
		}
		_, _ = fmt.Fprintf(table, "%s\t%d\t%.1e\t%.2f×\t%.3f\t%s\n",
			row.Scheme, row.N, row.Unavailability, row.StorageFactor, row.BytesPerSecond/1000, remark)
	}
	_ = table.Flush() // a builder takes every write
	for line := range strings.Lines(text.String()) {
		p.linef("%s", strings.TrimSpace(line))
	}
	best := r.Recommendation
	p.linef("\nOf the codes that a volume can use, %s has the least repair traffic. It needs %s.", best.Code, count(best.Peers, "peer"))
	if best.K > 1 {
		p.linef("A smaller -k needs fewer.")
	}
	p.linef("%s", best.Command)
}

func renderSource(p *page, s model.Source) {
	switch s.Kind {
	case model.KindPreset:
		p.linef("Using the preset %s.", s.Name)
	case model.KindGiven:
		p.linef("Using the figures given.")
	case model.KindTrace:
		p.linef("Using the trace %s.", printable(s.Name))
	case model.KindVolume:
		p.linef("Using the volume's own record of its peers, in %s.", printable(s.Name))
	}
	if e := s.Estimate; e != nil {
		p.linef("It shows %s over %.1f days, and %s.", count(e.Nodes, "peer"), e.Days, count(e.Failures, "failure"))
		if e.Cleaned > 0 {
			p.linef("Cleaning removed %s.", count(e.Cleaned, "outage"))
		}
	}
}
