package health

import (
	"errors"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestTheMostUrgentStepIsAdvised(t *testing.T) {
	var (
		problem    = errors.New("problem")
		sound      = PeerStatus{Location: "sound", State: pool.Online, Fragments: 2}
		away       = PeerStatus{Location: "away", State: pool.Offline, Problem: problem}
		wiped      = PeerStatus{Location: "wiped", State: pool.Wiped, Problem: problem, refillable: true}
		full       = PeerStatus{Location: "full", State: pool.Full, Fragments: 2, BadFragments: 1}
		emptied    = PeerStatus{Location: "emptied", State: pool.Online, Fragments: 2, BadFragments: 2}
		damaged    = PeerStatus{Location: "damaged", State: pool.Online, Fragments: 2, BadFragments: 1}
		behind     = PeerStatus{Location: "behind", State: pool.Online, RecordsBehind: 1}
		unwritable = PeerStatus{Location: "unwritable", State: pool.Online, Problem: problem}
		leaving    = PeerStatus{Location: "leaving", State: pool.Offline, Leaving: true, RecordsBehind: 1}

		unavailable = Status{State: Unavailable}
		degraded    = Status{State: Degraded}
		stuck       = Status{State: Degraded, WriteProblem: problem, Usage: Usage{PendingBytes: 1}}
		oldCodes    = []repo.CodeInUse{{}}
	)
	const width = 2
	for i, tc := range []struct {
		status Status
		peers  []PeerStatus
		step   Step
		peer   string
	}{
		{unavailable, []PeerStatus{emptied, away}, BringPeersBack, "away"},
		{unavailable, []PeerStatus{damaged, emptied}, FindFiles, "emptied"},
		{unavailable, []PeerStatus{damaged, leaving}, Salvage, ""},
		{stuck, []PeerStatus{full, unwritable}, UnblockCommit, ""},
		{stuck, []PeerStatus{full, away}, BringBackOrReplace, "away"},
		{stuck, []PeerStatus{sound, sound}, "", ""},
		{degraded, []PeerStatus{damaged, unwritable}, MakeWritable, "unwritable"},
		{degraded, []PeerStatus{away, damaged}, Scrub, ""},
		{degraded, []PeerStatus{away, behind}, Scrub, ""},
		{degraded, []PeerStatus{sound, wiped}, Scrub, ""},
		{degraded, []PeerStatus{sound, sound, away}, BringBackOrRemove, "away"},
		{degraded, []PeerStatus{sound, full, away}, BringBackOrReplace, "away"},
		{degraded, []PeerStatus{full, leaving}, FreeSpace, ""},
		{degraded, []PeerStatus{sound, leaving}, ReplacePeer, "leaving"},
		{degraded, []PeerStatus{sound, sound, leaving}, RemovePeer, "leaving"},
		{degraded, []PeerStatus{sound, sound}, Scrub, ""},
		{Status{State: Healthy, OverdueFragments: 1, OldCodes: oldCodes}, []PeerStatus{sound, sound}, Scrub, ""},
		{Status{State: Healthy, OldCodes: oldCodes}, []PeerStatus{sound, sound}, Recode, ""},
		{Status{State: Healthy}, []PeerStatus{sound, sound}, "", ""},
	} {
		tc.status.Peers = tc.peers
		if got := tc.status.advise(width); got.Step != tc.step || got.Peer != tc.peer {
			t.Errorf("case %d gave %q for %q, want %q for %q", i, got.Step, got.Peer, tc.step, tc.peer)
		}
	}
}

func TestAConflictIsNamedByItsWorstPart(t *testing.T) {
	c := repo.Conflict{Overruled: true, Skipped: true, CommitsLost: true, Behind: true}
	for _, tc := range []struct {
		want  advice.Kind
		worst *bool
	}{{advice.Overruled, &c.Overruled}, {advice.ForeignUnusable, &c.Skipped}, {advice.CommitsLost, &c.CommitsLost}, {advice.Behind, &c.Behind}} {
		expect.Equal(t, "kind", kindOf(c), tc.want)
		*tc.worst = false
	}
	expect.Equal(t, "kind", kindOf(c), "")
}
