package health_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

type volume = memvolume.Volume

// run gives a test a volume of 4 peers, any 2 of which are enough, with one committed file called "file".
func run(t *testing.T, test func(*testing.T, *volume)) {
	t.Helper()
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *volume) {
		store(v, "file")
		test(t, v)
	})
}

// store commits a file of 5000 bytes in a pack of its own.
func store(v *volume, name string) {
	v.T.Helper()
	v.Create(name, memvolume.Random(name[0], 5000))
	v.Sync()
}

func packOfFile(v *volume) meta.Pack {
	v.T.Helper()
	ids, err := v.Repo.Index().PacksOf(v.Stat("file").Ino)
	expect.NoError(v.T, err)
	p, err := v.Repo.Index().Pack(ids[0])
	expect.NoError(v.T, err)
	return p
}

// lose deletes the fragments of "file" from some peers.
func lose(v *volume, peers ...int) {
	for _, i := range peers {
		v.Disk(i).Edit(v.Disk(i).Names(packOfFile(v).ID.String())[0], func([]byte) []byte { return nil })
	}
}

// check returns the status, once it has the state, the survivable losses, the step and the findings that are given.
func check(v *volume, state health.State, losses int, step health.Step, findings ...advice.Kind) health.Status {
	v.T.Helper()
	s, err := health.Check(v.T.Context(), v.Repo, v.Tree)
	expect.NoError(v.T, err)
	var kinds []advice.Kind
	for _, f := range s.Findings {
		kinds = append(kinds, f.Kind)
	}
	expect.Equal(v.T, "status", fmt.Sprintln(s.State, s.LossesSurvivable, s.Advice.Step, kinds), fmt.Sprintln(state, losses, step, findings))
	return s
}

func TestAHealthyVolumeAndItsFigures(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Create("copy", memvolume.Random('f', 5000))
		v.Sync()
		v.Create("pending", []byte("abc"))
		before := v.Traffic()
		s := check(v, health.Healthy, 2, "")
		expect.NoError(t, s.WriteProblem)
		expect.Equal(t, "logical, deduplicated and pending bytes", []int64{s.LogicalBytes, s.DeduplicatedBytes, s.PendingBytes}, []int64{10_000, 5000, 3})
		expect.Equal(t, "stored bytes", s.StoredBytes, 4*packOfFile(v).Fragments[0].Size)
		expect.Equal(t, "packs, degraded packs and peers", []int{s.Packs, s.DegradedPacks, len(s.Peers)}, []int{1, 0, 4})
		expect.Between(t, "bytes read, which are only those of the markers", v.Traffic().BytesRead-before.BytesRead, 0, 1000)
	})
}

func TestEachPeerThatIsAwayCostsOneLoss(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Disk(3).SetAway(true)
		s := check(v, health.Degraded, 1, health.BringBackOrReplace)
		expect.Equal(t, "peer", s.Advice.Peer, v.Addresses[3])
		expect.NoError(t, s.WriteProblem)
		v.Disk(2).SetAway(true)
		memvolume.ExpectError(t, check(v, health.Degraded, 0, health.BringBackOrReplace).WriteProblem, pack.ErrTooFewPeers)
		v.Disk(1).SetAway(true)
		expect.Equal(t, "damaged files", check(v, health.Unavailable, 0, health.BringPeersBack).DamagedFiles, []format.Path{"file"})
		v.SetAway(false, 1, 2, 3)
		check(v, health.Healthy, 2, "")
	})
}

func TestLostFragmentsMatterOnlyWhileAFileNeedsThem(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		store(v, "sound")
		snapshot, err := v.Tree.CreateSnapshot(t.Context(), "s", time.Now())
		expect.NoError(t, err)
		lose(v, 0)
		expect.Equal(t, "bad fragments", check(v, health.Degraded, 1, health.Scrub).Peers[0].BadFragments, 1)
		lose(v, 1, 2)
		expect.Equal(t, "damaged files", check(v, health.Unavailable, 0, health.Salvage).DamagedFiles, []format.Path{"file", ".snapshots/s/file"})
		v.Delete("file")
		check(v, health.Unavailable, 0, health.Salvage)
		_, err = v.Tree.DeleteSnapshots([]tree.Snapshot{snapshot})
		expect.NoError(t, err)
		check(v, health.Healthy, 2, "")
	})
}

func TestAWipedPeerNeedsAScrub(t *testing.T) {
	run(t, func(_ *testing.T, v *volume) {
		v.Disk(0).Wipe()
		check(v, health.Degraded, 1, health.Scrub)
	})
}

func TestAStuckCommitIsNotHealthy(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Create("more", []byte("content"))
		v.FailPuts(memvolume.IsFragment, peers.ErrFull)
		memvolume.ExpectError(t, v.Tree.Committer().Flush(), peers.ErrFull)
		memvolume.ExpectError(t, check(v, health.Degraded, 2, health.UnblockCommit).WriteProblem, peers.ErrFull)
	})
}

func TestAPeerThatCannotBeWrittenIsNamed(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		failPuts(v, 0)
		store(v, "more")
		s := check(v, health.Degraded, 1, health.MakeWritable)
		expect.Contains(t, s.Peers[0].Problem.Error(), "it cannot be written")
		expect.Equal(t, "shortfall", health.ShortfallOf(v.Repo), health.Shortfall{Failing: v.Addresses[:1], Packs: 1, LossesSurvivable: 1})
	})
}

func failPuts(v *volume, peer int) {
	v.Disk(peer).SetHook(func(_ context.Context, op mempeer.Op, _ string) error {
		if op == mempeer.Put {
			return errors.New("read-only file system")
		}
		return nil
	})
}

func TestShortfallTellsOfDataWrittenWhileAPeerWasAway(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		expect.Equal(t, "shortfall", health.ShortfallOf(v.Repo), health.Shortfall{})
		v.SetAway(true, 0)
		store(v, "more")
		expect.Equal(t, "shortfall", health.ShortfallOf(v.Repo), health.Shortfall{Away: v.Addresses[:1], Packs: 1, LossesSurvivable: 1})
		v.SetAway(false, 0)
		v.SetAway(true, 1)
		expect.Equal(t, "shortfall", health.ShortfallOf(v.Repo), health.Shortfall{Away: v.Addresses[1:2], Lacking: v.Addresses[:1], Packs: 1})
		expect.Equal(t, "shortfall of a reader", health.ShortfallOf(v.Recovered().Repo), health.Shortfall{})
	})
}

func TestAReaderIsToldWhereAndWhenToAct(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		lose(v, 0)
		before := v.Traffic().Puts
		expect.Equal(t, "advice", check(v, health.Degraded, 1, health.Scrub).Advice, health.Advice{Step: health.Scrub})
		expect.Equal(t, "advice", check(v.Recovered(), health.Degraded, 1, health.Scrub).Advice, health.Advice{Step: health.Scrub, OnWriter: true})
		v.ReadOnly = true
		v.Reopen()
		expect.Equal(t, "advice", check(v, health.Degraded, 1, health.Scrub).Advice, health.Advice{Step: health.Scrub, AfterUnmount: true})
		v.SetAway(true, 0) // bringing it back needs no unmounting
		expect.Equal(t, "after unmounting", check(v, health.Degraded, 1, health.BringBackOrReplace).Advice.AfterUnmount, false)
		expect.Equal(t, "puts", v.Traffic().Puts, before)
	})
}

func TestAnUnfinishedRecodeIsAdvised(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		expect.NoError(t, v.Repo.SetCode(t.Context(), meta.Settings{Code: "rs", N: 4, K: 3}))
		expect.Equal(t, "old codes", check(v, health.Healthy, 1, health.Recode).OldCodes, []repo.CodeInUse{{Code: "rs", N: 4, K: 2, Packs: 1}})
	})
}

func TestAFileHasAStatusOfItsOwn(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		checkFile := func(path format.Path, state health.State, losses int) health.FileStatus {
			t.Helper()
			s, err := health.CheckFile(t.Context(), v.Repo, v.Tree, path)
			expect.NoError(t, err)
			expect.Equal(t, string(path), fmt.Sprintln(s.State, s.LossesSurvivable), fmt.Sprintln(state, losses))
			return s
		}
		store(v, "sound")
		v.Make(tree.RootIno, "empty", syscall.S_IFREG)
		lose(v, 0)
		conditions := map[string]pack.Condition{}
		for _, f := range checkFile("file", health.Degraded, 1).Packs[0].Fragments {
			conditions[f.Peer] = f.State
		}
		expect.Equal(t, "fragments", []pack.Condition{conditions[v.Addresses[0]], conditions[v.Addresses[1]]}, []pack.Condition{pack.Missing, pack.Good})
		lose(v, 1, 2)
		checkFile("file", health.Unavailable, 0)
		checkFile("sound", health.Healthy, 2)
		checkFile("empty", health.Healthy, 2)
		top := checkFile("/", health.Unavailable, 0)
		expect.Equal(t, "the root is a directory of 10000 bytes in 2 packs", top.Directory && top.Size == 10_000 && len(top.Packs) == 2, true)
		_, err := health.CheckFile(t.Context(), v.Repo, v.Tree, "nonesuch")
		expect.Contains(t, fmt.Sprint(err), "there is no file")
	})
}
