package volume

import (
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
)

const salvage = "rcfs scrub; if files stay damaged, copy them in again with cp, or delete them and the snapshots that have them"

// advice returns the next thing to do, or nothing. The widest pack takes width peers.
func (s Status) advice(width int) string {
	find := func(is func(PeerStatus) bool) *PeerStatus {
		if i := slices.IndexFunc(s.Peers, is); i >= 0 {
			return &s.Peers[i]
		}
		return nil
	}
	away := find(func(p PeerStatus) bool { return !p.readable() && !p.Leaving })
	mendable := find(func(p PeerStatus) bool {
		return !p.Leaving && (p.refillable || p.State == pool.Online && (p.BadFragments > 0 || p.needsScrub()))
	})
	unwritable := find(func(p PeerStatus) bool { return p.readable() && p.Problem != "" && !p.Leaving })
	emptied := find(func(p PeerStatus) bool { return p.Fragments > 0 && p.BadFragments == p.Fragments })
	leaving := find(func(p PeerStatus) bool { return p.Leaving })
	staying := slices.DeleteFunc(slices.Clone(s.Peers), func(p PeerStatus) bool { return p.Leaving })
	present := slices.DeleteFunc(slices.Clone(staying), func(p PeerStatus) bool { return p.State != pool.Online })
	switch {
	case s.State == Unavailable && away != nil:
		return "bring " + away.Location + " and any other missing peers back, then run rcfs status"
	case s.State == Unavailable && emptied != nil:
		return "if the files of " + emptied.Location + " are somewhere else, run: rcfs peer move " + pool.Quote(emptied.Location) + " THERE; otherwise " + salvage
	case s.State == Unavailable:
		return salvage
	case s.PendingBytes > 0 && s.WriteProblem != "" && away == nil && find(func(p PeerStatus) bool { return p.State == pool.Full }) != nil:
		return "take one of the ways out that follow \"writes fail\", and run rcfs sync"
	case unwritable != nil:
		return "make " + unwritable.Location + " writable and run rcfs scrub, or run: rcfs peer replace " + pool.Quote(unwritable.Location) + " NEW"
	case mendable != nil:
		return "rcfs scrub"
	case away != nil && len(present) >= width:
		return "bring " + away.Location + " back, or if it is lost: rcfs peer remove " + pool.Quote(away.Location)
	case away != nil:
		return "bring " + away.Location + " back, or if it is lost: rcfs peer replace " + pool.Quote(away.Location) + " NEW"
	case find(func(p PeerStatus) bool { return p.State == pool.Full }) != nil:
		return "delete files or snapshots and run rcfs gc, or add a peer and run rcfs rebalance"
	case leaving != nil && len(staying) < width:
		return "rcfs peer replace " + pool.Quote(leaving.Location) + " NEW"
	case leaving != nil:
		return "rcfs peer remove " + pool.Quote(leaving.Location)
	case s.State == Degraded && s.WriteProblem == "", s.OverdueFragments > 0:
		return "rcfs scrub"
	case len(s.OldCodes) > 0:
		return "rcfs recode"
	}
	return ""
}
