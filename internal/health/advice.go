package health

import (
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
)

// Advice is the next thing to do about the state of a volume. The zero value means that there is nothing to do.
// Package volume makes it public, so a field may be added, but none renamed or removed.
type Advice struct {
	Step Step
	// Peer is the address of the peer that the step is about, if any.
	Peer string
	// N is the n to which a volume could be recoded, for [WidenCode].
	N int
	// OnWriter says that this state directory is read-only, so the step is for the machine that writes the volume.
	OnWriter bool
	// AfterUnmount says that the volume is open read-only, and must be closed first.
	AfterUnmount bool
	// Conflict has the choices for [ChooseSide].
	Conflict ConflictChoices
}

// Step is something that the user can do. Its values never change.
type Step string

// GrantAccess means to let this user read and write the files of Peer, and then to scrub.
const GrantAccess Step = "grant-access"

// The steps while some data cannot be read.
const (
	// BringPeersBack means to bring back Peer and any other that is missing.
	BringPeersBack Step = "bring-peers-back"
	// FindFiles means to look for the files of Peer, all of which are gone, and failing that to [Salvage].
	FindFiles Step = "find-files"
	// Salvage means to scrub, and then to check the disks, and to write the files that stay damaged again.
	Salvage Step = "salvage"
)

// The steps while all data can be read.
const (
	// UnblockCommit means to make room for a commit that is stuck on full peers.
	UnblockCommit Step = "unblock-commit"
	// MakeWritable means to make Peer writable and scrub, or to replace it.
	MakeWritable Step = "make-writable"
	// Scrub means to run a scrub.
	Scrub Step = "scrub"
	// BringBackOrRemove means to bring Peer back or, since the others are enough, to remove it.
	BringBackOrRemove Step = "bring-back-or-remove"
	// BringBackOrReplace means to bring Peer back, or to replace it.
	BringBackOrReplace Step = "bring-back-or-replace"
	// FreeSpace means to delete files or snapshots and collect the garbage, or to add a peer.
	FreeSpace Step = "free-space"
	// ReplacePeer means to replace Peer, which is leaving and cannot be done without.
	ReplacePeer Step = "replace-peer"
	// RemovePeer means to finish the removal of Peer.
	RemovePeer Step = "remove-peer"
	// Recode means to finish a recode.
	Recode Step = "recode"
	// Rebalance means that old data could be spread onto a new peer.
	Rebalance Step = "rebalance"
	// WidenCode means that each pack could be spread over N peers.
	WidenCode Step = "widen-code"
)

// The steps in a conflict.
const (
	// Reopen means to open the volume anew, which takes in another client's commits.
	Reopen Step = "reopen"
	// RestorePeersOrDrop means to bring the peers back as they were, or to give up the commits that they lack.
	RestorePeersOrDrop Step = "restore-peers-or-drop"
	// ChooseSide means to decide which of two histories to keep.
	ChooseSide Step = "choose-side"
)

// isJob reports whether a step is nothing but a job that writes to the volume, such as a scrub.
func (s Step) isJob() bool {
	return slices.Contains([]Step{Salvage, Scrub, ReplacePeer, RemovePeer, Recode}, s)
}

// advise returns the most urgent step. The rest of the status must be filled in. width is the most peers that
// a pack has fragments on.
func (s *Status) advise(width int) Advice {
	if denied, isDenied := s.findPeer(func(p PeerStatus) bool { return p.denied && (!p.Leaving || p.readable()) }); isDenied {
		return Advice{Step: GrantAccess, Peer: denied}
	}
	away, isAway := s.findPeer(PeerStatus.away)
	if s.State == Unavailable {
		emptied, isEmptied := s.findPeer(func(p PeerStatus) bool { return p.emptied || p.Fragments > 0 && p.BadFragments == p.Fragments })
		switch {
		case isAway:
			return Advice{Step: BringPeersBack, Peer: away}
		case isEmptied:
			return Advice{Step: FindFiles, Peer: emptied}
		}
		return Advice{Step: Salvage}
	}

	unwritable, isUnwritable := s.findPeer(func(p PeerStatus) bool { return p.readable() && p.Problem != nil && !p.Leaving })
	leaving, isLeaving := s.findPeer(func(p PeerStatus) bool { return p.Leaving })
	isFull := s.countPeers(func(p PeerStatus) bool { return p.State == pool.Full }) > 0
	staying := s.countPeers(func(p PeerStatus) bool { return !p.Leaving })
	present := s.countPeers(func(p PeerStatus) bool { return !p.Leaving && p.State == pool.Online })
	switch {
	case s.PendingBytes > 0 && s.WriteProblem != nil && !isAway && isFull:
		return Advice{Step: UnblockCommit}
	case isUnwritable:
		return Advice{Step: MakeWritable, Peer: unwritable}
	case s.countPeers(PeerStatus.scrubWouldHelp) > 0:
		return Advice{Step: Scrub}
	case isAway && present >= width:
		return Advice{Step: BringBackOrRemove, Peer: away}
	case isAway:
		return Advice{Step: BringBackOrReplace, Peer: away}
	case isFull:
		return Advice{Step: FreeSpace}
	case isLeaving && staying < width:
		return Advice{Step: ReplacePeer, Peer: leaving}
	case isLeaving:
		return Advice{Step: RemovePeer, Peer: leaving}
	case s.State == Degraded && s.WriteProblem == nil, s.OverdueFragments > 0:
		return Advice{Step: Scrub}
	case len(s.OldCodes) > 0:
		return Advice{Step: Recode}
	}
	return Advice{}
}

// findPeer returns the address of the first peer that matches.
func (s *Status) findPeer(matches func(PeerStatus) bool) (address string, ok bool) {
	if i := slices.IndexFunc(s.Peers, matches); i >= 0 {
		return s.Peers[i].Location, true
	}
	return "", false
}

func (s *Status) countPeers(matches func(PeerStatus) bool) (count int) {
	for _, p := range s.Peers {
		if matches(p) {
			count++
		}
	}
	return count
}
