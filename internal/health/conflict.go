package health

import (
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/repo"
)

// The kinds of other side.
const (
	// SideForeign is commits that this client does not follow.
	SideForeign = "foreign"
	// SideRolledBack is a past state to which peers have returned.
	SideRolledBack = "rolled-back"
)

// OtherSide is a state of the volume that some peers hold, and that is not this client's.
type OtherSide struct {
	Kind string `json:"kind"`
	// Commit names the side's last commit, in the form of [repo.Recovery.Commit].
	Commit string `json:"commit"`
	// Commits counts the side's foreign commits, and Began is when their writer began.
	Commits int                 `json:"commits"`
	Began   time.Time           `json:"began,omitzero"`
	Peers   format.List[string] `json:"peers"`
}

// OtherSides lists the sides of a conflict.
func OtherSides(c repo.Conflict) (sides format.List[OtherSide]) {
	for i, s := range slices.Concat(c.Foreign, c.RolledBack) {
		side := OtherSide{Kind: SideForeign, Commit: s.Commit, Commits: s.Commits, Began: s.Began}
		if i >= len(c.Foreign) {
			side.Kind = SideRolledBack
		}
		for _, peer := range s.Peers {
			side.Peers = append(side.Peers, peer.String())
		}
		sides = append(sides, side)
	}
	return sides
}

// Finding returns the side as something to tell the user.
func (s OtherSide) Finding() advice.Finding {
	if s.Kind == SideRolledBack {
		return advice.Finding{Kind: advice.RolledBackSide, Peers: s.Peers, Name: s.Commit}
	}
	return advice.Finding{Kind: advice.ForeignSide, Peers: s.Peers, Name: s.Commit, Count: s.Commits, Time: s.Began}
}

// ConflictChoices are the ways out of a conflict, and what they need.
type ConflictChoices struct {
	// AwayPeer is a peer that should be brought back first, if there is any.
	AwayPeer string
	// RolledBack says that some peers may be old copies of their disks.
	RolledBack bool
	// Commit names the last commit of one other side, from which its files can be recovered. It is empty if they cannot.
	Commit string
	// StateDir, Addresses and SSHCommand are what a recovery of that side needs.
	StateDir   string
	Addresses  []string
	SSHCommand string
	// MayGiveUpOwn says that going on from the other side takes a recovery that gives this one up.
	MayGiveUpOwn bool
	// MayHoldOnlyCopy says that some files are damaged on this side.
	MayHoldOnlyCopy bool
	// Overruled says that the other side is the newer, and may still be written to.
	Overruled bool
}

// addConflict adds any conflict with the peers to the status. It comes last, since it overrides the advice.
func (s *Status) addConflict(r *repo.Repo) {
	c := r.Log().Conflict()
	if c.Later {
		s.Findings = append(s.Findings, advice.Finding{Kind: advice.LaterCommits})
	}
	if pinned := r.PinnedCommit(); pinned != "" {
		s.Findings = append(s.Findings, advice.Finding{Kind: advice.Pinned, Name: pinned})
	}
	// A reader is expected to fall behind the writer.
	s.OtherSides = OtherSides(c)
	if len(s.OtherSides) == 0 && !c.Overruled && !c.Behind && (!c.Later || r.ReadOnly()) {
		return
	}
	if s.State == Healthy {
		s.State = Degraded
	}
	// A peer with foreign commits may get none of this side's log.
	if len(c.Foreign) > 0 {
		withLog := s.countPeers(func(p PeerStatus) bool { return p.readable() && !p.Leaving && p.RecordsBehind == 0 })
		s.LossesSurvivable = min(s.LossesSurvivable, max(0, withLog-1))
	}
	if c.Overruled && !r.ReadOnly() {
		s.WriteProblem = c.Err()
	}
	for _, side := range s.OtherSides {
		s.Findings = append(s.Findings, side.Finding())
	}
	if kind := kindOf(c); kind != "" {
		s.Findings = append(s.Findings, advice.Finding{Kind: kind})
	}
	switch {
	case len(c.Foreign) > 0 || c.Overruled || c.CommitsLost || len(c.RolledBack) > 0 && s.State == Unavailable:
		s.Advice = Advice{Step: ChooseSide, OnWriter: r.RecoveredReadOnly(), Conflict: s.choices(r, c)}
	case c.Later:
		s.Advice = Advice{Step: Reopen}
	case c.Behind && s.Advice.Step == "":
		s.Advice = Advice{Step: RestorePeersOrDrop}
	}
}

// kindOf returns the finding for the most serious part of a conflict, or "".
func kindOf(c repo.Conflict) advice.Kind {
	switch {
	case c.Overruled:
		return advice.Overruled
	case c.Skipped:
		return advice.ForeignUnusable
	case len(c.Foreign) > 0:
		return advice.ForeignOverruled
	case c.CommitsLost:
		return advice.CommitsLost
	case len(c.RolledBack) > 0:
		return advice.SomeRolledBack
	case c.Behind:
		return advice.Behind
	}
	return ""
}

func (s *Status) choices(r *repo.Repo, c repo.Conflict) ConflictChoices {
	choices := ConflictChoices{
		RolledBack: len(c.RolledBack) > 0, StateDir: r.Dir(), SSHCommand: r.Peers().SSHCommand(),
		MayGiveUpOwn:    c.Overruled || c.CommitsLost && r.Log().MayRepair() != nil,
		MayHoldOnlyCopy: s.State == Unavailable, Overruled: c.Overruled,
	}
	choices.AwayPeer, _ = s.findPeer(PeerStatus.away)
	if sides := slices.Concat(c.RolledBack, c.Foreign); len(sides) > 0 && !c.Skipped {
		choices.Commit = sides[len(sides)-1].Commit
	}
	for _, peer := range r.Peers().Members() {
		address := peer.String()
		holds := slices.ContainsFunc(s.OtherSides, func(side OtherSide) bool { return slices.Contains(side.Peers, address) })
		if (holds || peer.Online()) && !slices.Contains(choices.Addresses, address) {
			choices.Addresses = append(choices.Addresses, address)
		}
	}
	return choices
}
