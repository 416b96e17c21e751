package main

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/repair"
)

// purgePlan says what a purge would do. What it would leave comes with its result too, so it is only for someone who has yet to decide.
func (p *page) purgePlan(plan control.PurgePlan, undecided bool) {
	for _, one := range plan.Paths {
		name := printable(string(one.Path))
		if !one.Found() {
			p.linef("%s is not in the volume, nor in any snapshot. Check the spelling; if it was deleted earlier, a purge still removes its traces.", name)
			continue
		}
		p.linef("To remove: %s (%s, %s in all versions), from %s.", name, count(int(one.Files), "file"), size(one.Bytes), purgePlaces(one))
		for _, temporary := range one.TemporaryNames {
			p.linef("  It goes under its earlier name %s too.", printable(string(temporary)))
		}
	}
	p.linef("All else that was deleted or overwritten, and is in no snapshot, goes too.")
	if plan.PacksToRepack > 0 {
		p.linef("That takes downloading about %s of %s, and storing it anew with the index.", size(plan.BytesToRepack), count(plan.PacksToRepack, "pack"))
	} else {
		p.linef("That takes storing the index anew, but no other file.")
	}
	if undecided {
		p.keptPaths(plan)
		p.outOfReach(plan.OutOfReach)
	}
}

func purgePlaces(path control.PurgePath) string {
	var places []string
	if path.Current {
		places = append(places, "the current files")
	}
	switch names := path.Snapshots; {
	case len(names) == 1:
		places = append(places, "the snapshot "+printable(string(names[0])))
	case len(names) > 1:
		places = append(places, printable(fmt.Sprintf("%d snapshots (%s to %s)", len(names), names[0], names[len(names)-1])))
	}
	if path.UndoStates > 0 {
		places = append(places, count(path.UndoStates, "state")+" kept for undo")
	}
	return english.WordSeries(places, "and")
}

func (p *page) keptPaths(plan control.PurgePlan) {
	p.keptList("Other paths stay that have the same file or some of its content, by a hard link, a copy or a move:", plan.Copies, plan.More)
	p.keptList("These stay, and are named like a partial copy that rsync has left:", plan.Lookalikes, false)
}

func (p *page) keptList(heading string, kept format.List[control.KeptPath], more bool) {
	if len(kept) == 0 {
		return
	}
	const most = 20
	p.linef("%s", heading)
	for _, k := range kept[:min(len(kept), most)] {
		switch name := printable(shellQuote(string(k.Path))); {
		case k.Current:
			p.linef("  %s", name)
		case k.Snapshot != "":
			p.linef("  %s (last in the snapshot %s)", name, printable(string(k.Snapshot)))
		default:
			p.linef("  %s (in a state kept for undo)", name)
		}
	}
	if more || len(kept) > most {
		p.linef("  and more; --json lists up to 100")
	}
	p.linef("  Purge those too if they must go.")
}

func (p *page) outOfReach(r control.OutOfReach) {
	for _, peer := range r.AwayPeers {
		p.linef("Out of reach: %s is away, and keeps what it has. Purge again when it is back; if it is gone for good, replace it and erase its disk.", printable(peer))
	}
	for _, peer := range r.LeavingPeers {
		p.linef("Out of reach: %s is leaving the volume, and keeps what it has until then. Finish rcfs peer remove, and purge again.", printable(peer))
	}
	for _, peer := range r.VersionedPeers {
		p.linef("Out of reach: the bucket of %s is versioned, and keeps what is deleted. Delete its noncurrent versions with the provider's tools, or let them expire.", printable(peer))
	}
	if r.OpenFiles > 0 {
		p.linef("Out of reach: %s without a name, deleted but still open (lsof +L1 says by what), or not finished by a backup. "+
			"If that may be what you purge, end that program or unmount, and purge again.", count(r.OpenFiles, "file"))
	}
}

func (p *page) purged(r purgeResult) {
	if r.PacksRepacked > 0 {
		p.linef("Repacked the %s still needed of %s.", size(r.RepackedBytes), count(r.PacksRepacked, "pack"))
	}
	p.linef("Deleted %s from the peers.", count(int(r.ObjectsDeleted), "object"))
	p.keptPaths(r.PurgePlan)
	p.outOfReach(r.OutOfReach)
	why := deferralWords[r.DeferredBy]
	if r.PacksLeft > 0 {
		if r.DeferredBy == repair.MayHoldLostData {
			why = ""
		}
		p.linef("Left: %s with deleted data, since %s.", count(r.PacksLeft, "pack"),
			cmp.Or(why, "they are damaged or in use; run rcfs scrub, and purge the files that it cannot mend"))
	}
	if len(r.UncleanedPeers) > 0 {
		why = "Nothing is deleted while a recovery could need it; see rcfs status."
		if r.DeferredBy == repair.MayHoldLostData {
			why = "They may hold what damaged files lack; see rcfs status."
		}
		p.linef("Left: old objects on %s. %s", printable(strings.Join(r.UncleanedPeers, ", ")), why)
	}
	for _, path := range r.WrittenAgain {
		p.linef("Left: %s, which was written again meanwhile. Remove or exclude it at its source.", printable(string(path)))
	}
	p.problems(r.Problems)
	switch {
	case !r.Complete:
		p.linef("The purge is not complete. What it was to remove may still be on the peers.")
	case len(r.Copies)+len(r.Lookalikes) > 0:
		p.linef("Purged, but for the paths that stay.")
	default:
		p.linef("Purged. The peers and the state directory hold nothing but what the files and snapshots now have.")
	}
}

// notFound has the last word, since the file may still be there under another path.
func (p *page) notFound(paths []control.PurgePath, flags []string) {
	for _, one := range paths {
		if !one.Found() {
			p.linef("There was no %s to remove. If the volume has that file under another path, it is still there. To look for it:", printable(string(one.Path)))
			p.linef("    rcfs find %s", shellQuoteAll(slices.Concat(flags, []string{"--all-snapshots", "-i", "*" + path.Base(string(one.Path)) + "*"})))
		}
	}
}
