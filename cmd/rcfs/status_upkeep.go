package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/report"
	"github.com/rcfs/rcfs/volume"
)

// renderUpkeep says what is at risk, when that was last looked into, and where to read more.
func renderUpkeep(p *page, s statusReply) {
	p.linef("at risk: %s", describeRisk(s.Status))
	p.linef("last scrub: %s", describeScrub(s.LastScrub))
	if s.Sampled {
		p.linef("last listing: %s", describeListing(s.Peers))
	}
	if s.MountLog != "" {
		p.linef("log: %s", printable(s.MountLog))
	}
	if s.MetricsURL != "" {
		p.linef("metrics: %s", s.MetricsURL)
	}
}

func describeRisk(s report.Status) string {
	switch {
	case s.WriteProblem != "" && s.PendingBytes > 0:
		return size(s.PendingBytes) + " that cannot be committed, and is only in memory"
	case s.DegradedPacks > 0:
		return fmt.Sprintf("%d of %s short of fragments", s.DegradedPacks, count(s.Packs, "pack"))
	case slices.ContainsFunc(s.Peers, func(p report.PeerStatus) bool { return p.RecordsDamaged > 0 || p.MarkerDamaged }):
		return "recovery on another machine, which needs what is damaged on the peers"
	case slices.ContainsFunc(s.Peers, func(p report.PeerStatus) bool { return p.Unverified != "" }):
		return "what the last scrub could not verify"
	case s.State != volume.Healthy:
		return "the latest changes, which not all peers have, and what is written next"
	}
	return "nothing"
}

// describeListing says when the peers of a large volume were last listed whole.
func describeListing(peers []report.PeerStatus) string {
	when := "none yet"
	if oldest := slices.MinFunc(peers, func(a, b report.PeerStatus) int { return a.LastListed.Compare(b.LastListed) }); !oldest.LastListed.IsZero() {
		when = humanize.Time(oldest.LastListed)
	}
	return when + "; this status took a sample, so more may be missing"
}

func describeScrub(scrub health.LastScrub) string {
	if scrub.Ended.IsZero() {
		return "none yet"
	}
	text := fmt.Sprintf("%s (%s), %s regenerated", humanize.Time(scrub.Ended), scrub.Kind, count(scrub.FragmentsRepaired, "fragment"))
	if scrub.Problems > 0 {
		text += ", " + count(scrub.Problems, "problem")
	}
	return text
}

// coloured gives a verdict its colour, if it goes to a terminal that wants one.
func coloured(state volume.Health, text string) string {
	if !term.IsTerminal(int(os.Stdout.Fd())) || os.Getenv("NO_COLOR") != "" || os.Getenv("TERM") == "dumb" {
		return text
	}
	const red, green, yellow = 31, 32, 33
	colours := map[volume.Health]int{volume.Healthy: green, volume.Degraded: yellow, volume.Unavailable: red}
	return fmt.Sprintf("\x1b[1;%dm%s\x1b[0m", colours[state], text)
}
