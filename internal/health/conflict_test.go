package health_test

import (
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
)

func otherWriter(v *volume) *volume {
	v.T.Helper()
	time.Sleep(time.Second) // on synctest's clock, so that its epoch is the higher
	other := v.OtherClient()
	expect.NoError(v.T, other.Recover(repo.Recovery{}))
	other.Reopen()
	return other
}

// savePeers returns a function that rolls some peers back to what they hold now.
func savePeers(v *volume, peers ...int) (rollBack func()) {
	var all []func()
	for _, i := range peers {
		all = append(all, v.Disk(i).Save())
	}
	return func() {
		for _, one := range all {
			one()
		}
	}
}

func TestLaterCommitsTroubleAWriterButNotAReader(t *testing.T) {
	run(t, func(_ *testing.T, v *volume) {
		reader := v.Recovered()
		store(otherWriter(v), "later")
		check(reader, health.Healthy, 2, "", advice.LaterCommits)
		check(v, health.Degraded, 2, health.Reopen, advice.LaterCommits)
		v.Reopen()
		check(v, health.Healthy, 2, "")
	})
}

func TestOnePeerThatWasRolledBackNeedsAScrub(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		rollBack := savePeers(v, 0)
		store(v, "more")
		rollBack()
		side := check(v, health.Degraded, 1, health.Scrub, advice.RolledBackSide, advice.SomeRolledBack).OtherSides[0]
		expect.Equal(t, "kind", side.Kind, health.SideRolledBack)
		expect.Equal(t, "peers", side.Finding().Peers, v.Addresses[:1])
	})
}

func TestLostCommitsAreForTheUserToDecide(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		rollBack := savePeers(v, 0, 1, 2, 3)
		store(v, "more")
		rollBack()
		v.Reopen()
		s := check(v, health.Unavailable, 0, health.ChooseSide, advice.RolledBackSide, advice.CommitsLost)
		expect.Equal(t, "choices", s.Advice.Conflict, health.ConflictChoices{
			RolledBack: true, Commit: s.OtherSides[0].Commit, StateDir: v.Dir, Addresses: v.Addresses, MayGiveUpOwn: true, MayHoldOnlyCopy: true,
		})

		pinned := v.OtherClient()
		expect.NoError(t, pinned.Recover(repo.Recovery{ReadOnly: true, Commit: s.Advice.Conflict.Commit}, s.Advice.Conflict.Addresses...))
		pinned.Reopen()
		check(pinned, health.Healthy, 2, "", advice.Pinned)
	})
}

func TestTwoClientsThatWentSeparateWays(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		rollBack := savePeers(v, 0, 1, 2)
		store(v, "ours")
		v.Close()
		rollBack()
		v.SetAway(true, 3)
		other := otherWriter(v)
		store(other, "theirs")
		v.SetAway(false, 3)

		s := check(other, health.Degraded, 1, health.ChooseSide, advice.ForeignSide, advice.ForeignOverruled)
		expect.Equal(t, "peers of the other side", s.OtherSides[0].Peers, v.Addresses[3:])
		expect.Equal(t, "the newer side is overruled", s.Advice.Conflict.Overruled, false)
		expect.NoError(t, s.WriteProblem)

		v.Reopen()
		s, err := health.Check(t.Context(), v.Repo, v.Tree)
		expect.NoError(t, err)
		expect.Equal(t, "the older side is overruled", s.Advice.Step == health.ChooseSide && s.Advice.Conflict.Overruled && s.Advice.Conflict.MayGiveUpOwn, true)
		memvolume.ExpectError(t, s.WriteProblem, repo.ErrConflict)
	})
}
