package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/retention"
	"github.com/rcfs/rcfs/internal/tree"
)

// warnOfDates tells of snapshots that a wrong clock seems to have dated.
func warnOfDates(snapshots []tree.Snapshot) {
	now := time.Now()
	dates := retention.CheckDates(snapshots, now)
	for _, kind := range []struct {
		snapshots []tree.Snapshot
		dated     string
	}{
		{dates.Future, "in the future, so the clock was ahead or is behind now; prune keeps such snapshots"},
		{dates.TooOld(), "too early for the order of making; unless --time was given, the clock had fallen back; prune keeps such snapshots while they may be recent"},
		{dates.Jumped(), "years after the one before it, so the clock may be ahead"},
	} {
		if len(kind.snapshots) > 0 {
			warn([]string{fmt.Sprintf("%s dated %s. Check the clock, which says %s. If that is right, you can get rid of them with: %s",
				countIs(len(kind.snapshots), "snapshot"), kind.dated, now.Format(time.DateTime), deleteAdvice(kind.snapshots))})
		}
	}
}

func countIs(n int, noun string) string {
	if n == 1 {
		return count(n, noun) + " is"
	}
	return count(n, noun) + " are"
}

func deleteAdvice(snapshots []tree.Snapshot) string {
	const most = 10
	words := []string{"rcfs snapshot delete --"}
	for _, s := range snapshots[:min(len(snapshots), most)] {
		words = append(words, shellQuote(string(s.Name)))
	}
	if len(snapshots) > most {
		words = append(words, fmt.Sprintf("(and %d more)", len(snapshots)-most))
	}
	return strings.Join(words, " ")
}
