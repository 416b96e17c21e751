package repair

import (
	"errors"
	"fmt"
	"math/bits"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed"
	"github.com/rcfs/rcfs/internal/testbed/faulty"
	"github.com/rcfs/rcfs/volume"
)

func check(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// world is a volume on directory peers that can be made to fail, and the trees that it may hold.
type world struct {
	t      *testing.T
	root   string
	k      int
	faults faulty.Injector
	// passphrase is empty for a plain volume.
	passphrase string
	// listAtOnce is as in [pool.Options], from the next start on.
	listAtOnce int

	v      *core.Volume // nil while it is closed
	keeper *Keeper
	// history is every state of the tree since the last that was acknowledged.
	history  []reference
	doubtful []reference // what a commit that failed may yet make of it
	open     []uint64    // inodes
	writes   int
}

func newWorld(t *testing.T, n, k int, passphrase string) *world {
	w := &world{t: t, root: filepath.Join(testbed.Tmpfs(t, 2<<30), "world"), k: k, passphrase: passphrase, history: []reference{newReference()}}
	var dirs []string
	for i := range n {
		dirs = append(dirs, w.path(fmt.Sprint("peer", i)))
	}
	spec, err := repo.NewSpec(repo.CodeSpec{Code: "rc", N: n, K: k}, dirs)
	check(t, err)
	spec.Compress, spec.Encrypt = true, passphrase != ""
	_, err = core.Create(t.Context(), w.path("state"), spec, w.options())
	check(t, err)
	t.Cleanup(w.crash)
	w.start()
	return w
}

func (w *world) path(name string) string { return filepath.Join(w.root, name) }

func (w *world) options() core.Options {
	return core.Options{Options: repo.Options{Peers: pool.Options{Wrap: w.faults.Wrap, ListAtOnce: w.listAtOnce}, Passphrase: func() (string, error) { return w.passphrase, nil }}}
}

func (w *world) start() {
	w.t.Helper()
	v, err := core.Open(w.t.Context(), w.path("state"), w.options())
	check(w.t, err)
	w.v, w.keeper, w.open = v, New((*volume.Volume)(v)), nil
}

// crash drops what is not committed.
func (w *world) crash() {
	if w.v != nil {
		check(w.t, w.v.Close())
		w.v = nil
	}
}

// verify checks that a volume holds a state no older than the last acknowledged, and returns that.
func (w *world) verify(how string, v *core.Volume) reference {
	w.t.Helper()
	got, err := readTree(v)
	if err != nil {
		w.t.Fatalf("%s: %v", how, err)
	}
	listing := got.String()
	for _, state := range slices.Backward(slices.Concat(w.doubtful, w.history)) {
		if state.String() == listing {
			return state
		}
	}
	w.t.Fatalf("%s: the tree is in none of its %d states; against the last (-want +got):\n%s", how, len(w.history), cmp.Diff(w.latest().String(), listing))
	return got
}

// restart opens the volume from its local state, and acknowledges the tree that it then has.
func (w *world) restart() {
	w.t.Helper()
	w.crash()
	w.start()
	w.history = []reference{w.verify("from the local state", w.v)}
}

func (w *world) tryRecovery(dir string, peers []string) error {
	locations, err := repo.ParseAddresses(peers)
	check(w.t, err, os.RemoveAll(dir))
	_, err = repo.Recover(w.t.Context(), dir, repo.Recovery{Locations: locations}, w.options().Options)
	return err
}

func (w *world) recoverInto(dir string, peers []string) {
	w.t.Helper()
	check(w.t, w.tryRecovery(dir, peers))
}

// verifyState opens a state directory on the side.
func (w *world) verifyState(how, dir string) {
	w.t.Helper()
	v, err := core.Open(w.t.Context(), dir, w.options())
	check(w.t, err)
	defer func() { check(w.t, v.Close()) }()
	w.verify(how, v)
}

func (w *world) verifyRecovery(peers []string) {
	w.t.Helper()
	w.recoverInto(w.path("recovered"), peers)
	w.verifyState(fmt.Sprint("recovered from ", peers), w.path("recovered"))
}

func (w *world) members() (dirs []string) {
	for _, peer := range w.v.Repo().Peers().Members() {
		dirs = append(dirs, peer.String())
	}
	return dirs
}

// verifyAnyK recovers from each k of the peers, with the others away.
func (w *world) verifyAnyK() {
	w.t.Helper()
	defer w.faults.Away()
	members := w.members()
	for subset := range uint(1) << len(members) {
		if bits.OnesCount(subset) != w.k {
			continue
		}
		var sides [2][]string
		for i, dir := range members {
			sides[subset>>i&1] = append(sides[subset>>i&1], dir)
		}
		w.faults.Away(sides[0]...)
		w.verifyRecovery(sides[1])
	}
}

var patient = Options{DeadAfter: time.Hour}

func quietly(string, int64, int64) {}

func (w *world) scrub(quick bool) (Report, error) {
	return w.keeper.Scrub(w.t.Context(), ScrubOptions{Options: patient, Quick: quick}, quietly)
}

func (w *world) heal() {
	w.t.Helper()
	report, err := w.scrub(false)
	if err != nil || report.State != volume.Healthy {
		w.t.Fatalf("the scrub gave %+v, %v", report, err)
	}
}

func (w *world) collect() (Collection, error) {
	return w.keeper.Collect(w.t.Context(), patient, quietly)
}

// objects returns the files on a peer that match a pattern below its own directory.
func (w *world) objects(peer, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(peer, "*", pattern))
	check(w.t, err)
	return paths
}

func (w *world) wipe(peer string) { check(w.t, os.RemoveAll(peer), os.Mkdir(peer, 0o700)) }
