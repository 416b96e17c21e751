package main

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/rcfs/rcfs/internal/health"
)

// warnOfShortfall is for commands whose success says that what was written is stored.
func warnOfShortfall(s health.Shortfall) {
	var parts []string
	for _, kind := range []struct {
		peers     []string
		one, many string
	}{
		{s.Away, "peer %s is away", "peers %s are away"},
		{s.Failing, "peer %s fails to take writes", "peers %s fail to take writes"},
		{s.Lacking, "peer %s has missed data", "peers %s have missed data"},
	} {
		if len(kind.peers) > 0 {
			parts = append(parts, fmt.Sprintf(english.PluralWord(len(kind.peers), kind.one, kind.many), strings.Join(kind.peers, ", ")))
		}
	}
	switch {
	case s.Unknown != "":
		parts = append(parts, "all is stored, but the index cannot tell with how much redundancy: "+s.Unknown)
	case s.Packs > 0 && s.LossesSurvivable == 0:
		parts = append(parts, "all is stored, but until a repair some of it has less redundancy, and may not survive the loss of one more peer")
	case s.Packs > 0:
		parts = append(parts, "all is stored, but until a repair some of it has less redundancy, and survives the loss of only "+count(s.LossesSurvivable, "more peer"))
	case len(parts) > 0:
		parts = append(parts, "all is stored, but the volume has less redundancy meanwhile")
	default:
		return
	}
	warn([]string{strings.Join(parts, "; ") + "; see rcfs status"})
}
