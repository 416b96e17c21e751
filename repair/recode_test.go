package repair

import (
	"context"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/volume"
)

func (w *world) recode(spec volume.CodeSpec) (Recoding, error) {
	return w.keeper.Recode(w.t.Context(), spec, patient, quietly)
}

// setCode leaves the volume as a recode does that is stopped before its first pack.
func (w *world) setCode(code string, n, k int) {
	check(w.t, w.v.Repo().SetCode(w.t.Context(), meta.Settings{Code: code, N: n, K: k}))
}

func (w *world) finishRecode(spec volume.CodeSpec) {
	w.t.Helper()
	r, err := w.recode(spec)
	if err != nil || len(r.OldCodes)+len(r.Problems) > 0 || r.State != volume.Healthy {
		w.t.Fatalf("the recode gave %+v, %v", r, err)
	}
	w.k = r.K
}

// anyCode returns a code on all the peers that survives the harm done so far.
func (m *model) anyCode() volume.CodeSpec {
	spec := volume.CodeSpec{Code: pick(m, []string{"rc", "rs", "ommds", "mbr", "hybrid", "replica"}), N: m.n, K: 1}
	if spec.Code == "hybrid" {
		spec.N--
	}
	if spec.Code != "replica" {
		spec.K += m.rand.IntN(min(spec.N-1, m.n-len(m.harmed)))
	}
	m.k = max(m.k, spec.K)
	return spec
}

func (m *model) recodeMeanwhile() {
	spec := m.anyCode()
	m.meanwhile(func() error {
		r, err := m.recode(spec)
		if err == nil && len(m.harmed) == 0 {
			if m.k = spec.K; len(r.OldCodes) > 0 {
				return errors.New("the recode left packs in an old code")
			}
		}
		return err
	})
}

// recodeInPart leaves packs of several codes to the steps that follow.
func (m *model) recodeInPart() {
	ctx, interrupt := context.WithCancel(m.t.Context())
	defer interrupt()
	if _, err := m.keeper.Recode(ctx, m.anyCode(), patient, func(string, int64, int64) { interrupt() }); !errors.Is(err, context.Canceled) {
		m.mustWork(err)
	}
}

func TestRecodeTakesInPendingData(t *testing.T) {
	w := newWorld(t, 4, 3, "")
	check(t, w.create("stored", 50_000), w.sync(), w.create("under way", int(w.v.Repo().Writer().PackSize())+2*chunk.MaxSize), w.create("tail", 100))
	w.finishRecode(volume.CodeSpec{Code: "mbr", K: 2})
	check(t, w.sync())
	w.verifyAnyK()
}

func TestRecodeLetsAStuckCommitThrough(t *testing.T) {
	w := newWorld(t, 5, 4, "")
	check(t, w.create("stored", 50_000), w.sync())
	w.finishRecode(volume.CodeSpec{K: 2})
	w.setCode("rc", 5, 4)
	check(t, w.create("pending", 50_000))
	w.faults.Away(w.members()[3:]...)
	if err := w.v.Tree().Committer().Flush(); !errors.Is(err, pack.ErrTooFewPeers) {
		t.Fatalf("a commit on 3 peers gave %v", err)
	}
	if r, err := w.recode(volume.CodeSpec{N: 3, K: 2}); err != nil || len(r.OldCodes)+len(r.Problems) > 0 {
		t.Fatalf("the recode gave %+v, %v", r, err)
	}
	check(t, w.sync())
	w.verifyRecovery(w.members()[:2])
}

func TestOldPacksKeepTheirSmallerK(t *testing.T) {
	w := newWorld(t, 5, 2, "")
	check(t, w.create("file", 50_000), w.make("dir", 0o040755, ""), w.sync())
	w.setCode("rs", 5, 4)
	w.verifyAnyK()

	members := w.members()
	w.faults.Away(members[3:]...)
	w.churn()
	if freed, err := w.collect(); err != nil || !freed.Checkpointed || len(w.objects(members[0], "log/*")) < 20 {
		t.Fatalf("gc gave %+v, %v; want a checkpoint, and no trimming while 2 peers lack it", freed, err)
	}
	if s, err := w.v.Status(t.Context()); err != nil || s.State != volume.Degraded || s.LossesSurvivable != 0 {
		t.Fatalf("the status is %+v, %v; want all readable, and no loss survivable", s, err)
	}
}

func TestGCWritesTheNewCodeOnlyWithAllItsFragments(t *testing.T) {
	w := newWorld(t, 5, 2, "")
	w.finishRecode(volume.CodeSpec{Code: "replica", N: 3})
	check(t, w.create("file", 50_000), w.sync(), w.truncate("file", 1000), w.sync())
	w.setCode("rs", 5, 3)
	w.faults.Away(w.members()[4])
	if freed, err := w.collect(); err != nil || freed.PacksRepacked > 0 || freed.DeferredBy != WouldLoseRedundancy {
		t.Fatalf("with a peer away, gc gave %+v, %v", freed, err)
	}
	w.faults.Away()
	w.restart()
	_, err := w.collect()
	codes, codesErr := w.v.Repo().Codes()
	check(t, err, codesErr)
	if want := (repo.Codes{{Code: "rs", N: 5, K: 3, Packs: 1}}); !slices.Equal(codes, want) {
		t.Fatalf("the codes are %v, want %v", codes, want)
	}
}

func TestRecodeLeavesWhatItCannotRead(t *testing.T) {
	w := newWorld(t, 3, 2, "")
	check(t, w.create("lost", 50_000), w.sync())
	var fragments []string
	for _, peer := range w.members() {
		fragments = append(fragments, w.objects(peer, "packs-*/*")...)
	}
	check(t, w.create("sound", 50_000), w.sync(), os.Rename(fragments[0], w.path("0")), os.Rename(fragments[1], w.path("1")))

	r, err := w.recode(volume.CodeSpec{Code: "replica"})
	if err != nil || r.PacksRecoded != 1 || len(r.OldCodes) != 1 || len(r.Problems) == 0 || !slices.Equal(r.DamagedFiles, []volume.Path{"lost"}) {
		t.Fatalf("the recode gave %+v, %v; want one pack recoded, and the other reported", r, err)
	}
	// With the fragment that was left, this one is enough.
	check(t, os.Rename(w.path("0"), fragments[0]))
	w.finishRecode(volume.CodeSpec{})
	w.verifyAnyK()
}
