package repair

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
	"github.com/rcfs/rcfs/volume"
)

// failingStore fails the reads and listings of the names that hold some text.
type failingStore struct {
	peers.Store
	text *atomic.Pointer[string]
	err  error
}

func (s failingStore) fails(name string) bool {
	text := s.text.Load()
	return text != nil && strings.Contains(name, *text)
}

func (s failingStore) Read(ctx context.Context, name string, spans []peers.Span) error {
	if s.fails(name) {
		return s.err
	}
	return s.Store.Read(ctx, name, spans)
}

func (s failingStore) List(ctx context.Context, dir string) ([]peers.Object, error) {
	if s.fails(dir) {
		return nil, s.err
	}
	return s.Store.List(ctx, dir)
}

// reopenFailing opens the volume anew, with peers that fail as a [failingStore] does.
func (w *world) reopenFailing(text *atomic.Pointer[string], failure error) {
	w.crash()
	options := w.options()
	options.Peers.Wrap = func(_ peers.Location, s peers.Store) peers.Store { return failingStore{s, text, failure} }
	v, err := core.Open(w.t.Context(), w.path("state"), options)
	check(w.t, err)
	w.v, w.keeper = v, New((*volume.Volume)(v))
}

func (w *world) everyFragment() (all []meta.Fragment) {
	for p, err := range w.v.Repo().Index().Packs() {
		check(w.t, err)
		all = append(all, p.Fragments...)
	}
	return all
}

func (w *world) wantState(want volume.Health) health.Status {
	w.t.Helper()
	s, err := w.v.Status(w.t.Context())
	if err != nil || s.State != want {
		w.t.Fatalf("the status is %+v, %v; want it %s", s, err, want)
	}
	return s
}

// withPacks returns a volume whose fragments were all verified at some time from now.
func withPacks(t *testing.T, count int, verified time.Duration) *world {
	w := newWorld(t, 3, 2, "")
	for i := range count {
		check(t, w.create(fmt.Sprint("file", i), 1000+i), w.sync())
	}
	for _, f := range w.everyFragment() {
		check(t, w.v.Repo().Index().(*meta.DB).NoteVerified(f, time.Now().Add(verified).Unix(), nil))
	}
	return w
}

const year = 365 * 24 * time.Hour

func TestBackgroundScrubAdvancesInAnyTimeLimit(t *testing.T) {
	t.Parallel()
	for name, verified := range map[string]time.Duration{"long ago": -year, "in the future": year} {
		t.Run(name, func(t *testing.T) {
			w := withPacks(t, 3*parallelPacks, verified)
			overdue := w.wantState(volume.Healthy).OverdueFragments
			if overdue != len(w.everyFragment()) {
				t.Fatalf("%d fragments are overdue, want all", overdue)
			}
			for overdue > 0 {
				w.restart()
				w.keeper.backgroundPass(t.Context(), patient, time.Hour, time.Nanosecond)
				left := w.wantState(volume.Healthy).OverdueFragments
				if left >= overdue {
					t.Fatalf("a pass has left %d fragments of %d", left, overdue)
				}
				overdue = left
			}
		})
	}
}

func TestFragmentThatAlwaysFailsHoldsUpNoOthers(t *testing.T) {
	t.Parallel()
	w := withPacks(t, 3*parallelPacks, -year)
	failing := w.everyFragment()[0].Generation
	var text atomic.Pointer[string]
	text.Store(new(failing.String()))
	for pass := 0; w.everyFragment()[0].Generation == failing; pass++ {
		if pass > 20 {
			t.Fatal("the fragment was never replaced")
		}
		w.reopenFailing(&text, peers.ErrTimeout)
		if pass > 0 {
			w.wantState(volume.Degraded)
		}
		w.keeper.backgroundPass(t.Context(), patient, time.Hour, time.Nanosecond)
	}
	w.reopenFailing(&text, peers.ErrTimeout)
	w.keeper.backgroundPass(t.Context(), patient, time.Hour, time.Hour)
	if s := w.wantState(volume.Healthy); s.OverdueFragments > 0 {
		t.Fatalf("%d fragments are overdue", s.OverdueFragments)
	}
}

func TestPeerThatCouldNotBeListedStaysInDoubt(t *testing.T) {
	t.Parallel()
	for _, dir := range []string{"packs-", pool.LogDir} {
		w := withPacks(t, 1, 0)
		var text atomic.Pointer[string]
		w.reopenFailing(&text, syscall.EIO)
		text.Store(new(filepath.Join(w.v.Repo().Peers().Members()[0].ID.String(), dir)))
		report, err := w.scrub(false)
		if err != nil || report.State != volume.Degraded || len(report.Problems) == 0 {
			t.Fatalf("the scrub gave %+v, %v", report, err)
		}
		w.restart()
		w.wantState(volume.Degraded)
		w.heal()
	}
}

func TestVerificationByAnOlderRcfsIsNoAudit(t *testing.T) {
	t.Parallel()
	w := withPacks(t, 1, 0)
	w.wipe(w.members()[0])
	w.heal()
	w.heal()
	// An index that no audit has ever used.
	check(t, w.v.Repo().Index().(*meta.DB).SetBookmark("audits", meta.Mark{}))
	_, err := w.scrub(true)
	check(t, err)
	for _, f := range w.everyFragment() {
		if repaired := f.Peer == w.v.Repo().Peers().Members()[0].ID; repaired != (f.Verified == 0) {
			t.Errorf("a fragment that is repaired: %t, counts as verified at %d", repaired, f.Verified)
		}
	}
}
