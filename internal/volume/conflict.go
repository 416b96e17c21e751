package volume

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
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
	// Commit is its last, as recover takes it.
	Commit string `json:"commit"`
	// Commits counts the foreign ones, and Began is when their writer began.
	Commits int          `json:"commits"`
	Began   time.Time    `json:"began,omitzero"`
	Peers   List[string] `json:"peers"`
}

// OtherSides lists the sides of a conflict.
func OtherSides(c journal.Conflict) (sides List[OtherSide]) {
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

// String says what the side is.
func (s OtherSide) String() string {
	peers := strings.Join(s.Peers, ", ")
	if s.Kind == SideRolledBack {
		return fmt.Sprintf("%s went back to an older state (commit %s), and lost commits made since", peers, s.Commit)
	}
	return fmt.Sprintf("%s that this machine's files do not follow, from %s on (the last is %s), on %s",
		english.Plural(s.Commits, "commit", ""), s.Began.Local().Format(time.DateTime), s.Commit, peers)
}

// addConflict tells of a conflict with the peers, after all else in the status is known.
func (v *Volume) addConflict(s *Status) {
	c := v.Journal.Conflict()
	if c.Later {
		s.Warnings = append(s.Warnings, "the peers hold later commits than these files show; mount the volume anew to see them")
	}
	if pinned := v.history.Pinned(); pinned != "" {
		s.Warnings = append(s.Warnings, "this state directory shows only the files of commit "+pinned)
	}
	// A reader is expected to fall behind the writer.
	s.OtherSides = OtherSides(c)
	if len(s.OtherSides) == 0 && !c.Overruled && !c.Behind && (!c.Later || v.options.ReadOnly) {
		return
	}
	if s.State == Healthy {
		s.State = Degraded
	}
	// A peer with foreign commits may get none of this side's log.
	if len(c.Foreign) > 0 {
		withLog := slices.DeleteFunc(slices.Clone(s.Peers), func(p PeerStatus) bool { return !p.readable() || p.Leaving || p.RecordsBehind > 0 })
		s.LossesSurvivable = min(s.LossesSurvivable, max(0, len(withLog)-1))
	}
	if c.Overruled && !v.options.ReadOnly {
		s.WriteProblem = c.Err().Error()
	}
	for _, side := range s.OtherSides {
		s.Warnings = append(s.Warnings, side.String())
	}
	if what := explain(c); what != "" {
		s.Warnings = append(s.Warnings, what)
	}
	switch {
	case len(c.Foreign) > 0 || c.Overruled || c.CommitsLost || len(c.RolledBack) > 0 && s.State == Unavailable:
		s.Next = v.adviseOnSides(c, s)
	case c.Later:
		s.Next = "rcfs unmount, and mount again"
	case c.Behind && s.Next == "":
		s.Next = "bring back the peers as they were, or do without those commits: rcfs gc --drop-foreign"
	}
}

func explain(c journal.Conflict) string {
	switch {
	case c.Overruled:
		return "two clients went separate ways, and the other has overruled this one, which shows its own files and takes no changes; nothing is deleted on either side"
	case c.Skipped:
		return "those commits cannot be used, and these files are from before them; nothing is deleted"
	case len(c.Foreign) > 0:
		return "this machine or some peers were rolled back, or two clients went separate ways, so those commits are overruled; nothing is deleted on either side"
	case c.CommitsLost:
		return "so many peers were rolled back that acknowledged commits are gone from them; nothing is deleted"
	case len(c.RolledBack) > 0:
		return "nothing is deleted until the peers that were rolled back are whole again"
	case c.Behind:
		return "the peers in reach lack commits that this machine made, so these files are older; nothing is deleted"
	}
	return ""
}

// adviseOnSides gives the commands for the last of the other sides. They serve for any with its commit.
func (v *Volume) adviseOnSides(c journal.Conflict, s *Status) string {
	var addresses []string
	for _, peer := range v.Pool.Members() {
		holds := slices.ContainsFunc(s.OtherSides, func(side OtherSide) bool { return slices.Contains(side.Peers, peer.String()) })
		if address := pool.Quote(peer.String()); (holds || peer.Online()) && !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	if command := v.Pool.SSHCommand(); command != "" {
		addresses = append(addresses, "--ssh-command", pool.Quote(command))
	}
	peers, advice := strings.Join(addresses, " "), ""
	switch away := slices.IndexFunc(s.Peers, func(p PeerStatus) bool { return !p.readable() && !p.Leaving }); {
	case away >= 0:
		advice = "first bring " + s.Peers[away].Location + " and any other missing peers back if you can, and run rcfs status\n"
	case len(c.RolledBack) > 0:
		advice = "if those are old copies of the disks, put the right ones back, and run rcfs status\n"
	}
	if sides := slices.Concat(c.RolledBack, c.Foreign); len(sides) > 0 && !c.Skipped {
		commit := sides[len(sides)-1].Commit
		state, mountPoint := pool.Quote(v.dir+"-"+commit), pool.Quote(v.dir+"-"+commit+".files")
		advice += fmt.Sprintf("to copy the other side's files out, run this, and find them in %[2]s:\n"+
			"rcfs recover --read-only --commit %[3]s --volume %[1]s %[4]s; mkdir -p %[2]s; rcfs mount --volume %[1]s %[2]s\n",
			state, mountPoint, commit, peers)
	}
	if v.Pool.ReadOnly() {
		return advice + "to give the other side up, run this on the machine that writes the volume:\nrcfs gc --drop-foreign"
	}
	if c.Overruled || c.CommitsLost && v.Journal.MayRepair() != nil {
		advice += "to give this side up and go on from the other, unmount and run:\nrcfs recover --accept-older " + peers + "\n"
	}
	if s.State == Unavailable {
		advice += "the other side may have the only copy of the damaged files, so copy it out first; "
	}
	if c.Overruled {
		return advice + "to give the other side up for good, with all that the other client has written since, run:\nrcfs gc --drop-foreign"
	}
	return advice + "to give the other side up for good, run:\nrcfs gc --drop-foreign"
}
