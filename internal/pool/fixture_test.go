package pool

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

// address holds the addresses of the tests. A fixture of n peers uses the first n.
var address = mempeer.Addresses(8)

// fixture is a pool of peers in memory, which are all online at first.
type fixture struct {
	*Pool
	t     *testing.T
	disks *mempeer.Set
	peer  []*Peer
	disk  []*mempeer.Disk
}

func newFixture(t *testing.T, n int) *fixture {
	return newFixtureOn(t, new(mempeer.Set), address[:n]...)
}

func newFixtureOn(t *testing.T, disks *mempeer.Set, addresses ...string) *fixture {
	t.Helper()
	f := &fixture{t: t, disks: disks}
	f.Pool = f.open(statedir.NewConfig(t.TempDir(), statedir.Settings{Volume: meta.NewID()}))
	f.add(addresses...)
	return f
}

func (f *fixture) open(config *statedir.Config) *Pool {
	f.t.Helper()
	p, err := Open(config, Options{Wrap: f.disks.WrapHashing})
	expect.NoError(f.t, err)
	f.t.Cleanup(func() { expect.NoError(f.t, p.Close()) })
	return p
}

// add makes new members.
func (f *fixture) add(addresses ...string) {
	f.t.Helper()
	joined, _, err := f.Join(f.t.Context(), locations(f.t, addresses...)...)
	expect.NoError(f.t, err)
	roster := f.Roster()
	for i, peer := range joined {
		roster = append(roster, meta.Member{ID: peer.ID})
		f.peer, f.disk = append(f.peer, peer), append(f.disk, f.disks.Disk(addresses[i]))
	}
	expect.NoError(f.t, f.SetRoster(roster))
}

func (f *fixture) put(peer int, name string, size int, reserve Reserve) error {
	return f.peer[peer].Put(f.t.Context(), name, make([]byte, size), reserve)
}

func locations(t *testing.T, addresses ...string) (all []peers.Location) {
	t.Helper()
	for _, a := range addresses {
		location, err := peers.Parse(a)
		expect.NoError(t, err)
		all = append(all, location)
	}
	return all
}

// failing makes the first few requests of one kind fail, and counts all of that kind.
func failing(disk *mempeer.Disk, kind mempeer.Op, times int64, err error) *atomic.Int64 {
	count := new(atomic.Int64)
	disk.SetHook(func(_ context.Context, op mempeer.Op, _ string) error {
		if op == kind && count.Add(1) <= times {
			return err
		}
		return nil
	})
	return count
}

// silence makes all requests to a disk wait until their context ends.
func silence(disk *mempeer.Disk) {
	disk.SetHook(func(ctx context.Context, _ mempeer.Op, _ string) error {
		<-ctx.Done()
		return ctx.Err()
	})
}

func read(ctx context.Context, peer *Peer, name string, size int) error {
	return peer.Read(ctx, name, []peers.Span{{Data: make([]byte, size)}})
}

func wantState(t *testing.T, peer *Peer, want State) {
	t.Helper()
	if s := peer.Status(); s.State != want {
		t.Fatalf("the peer is %s, want %s: %v", s.State, want, s.Problem)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one that says %q", text)
	}
	expect.Contains(t, err.Error(), text)
}

func wantAdvice(t *testing.T, err error, step advice.Step) {
	t.Helper()
	if !slices.ContainsFunc(advice.Of(err), func(a advice.Advice) bool { return a.Step == step }) {
		t.Fatalf("%v has the advice %v, want %v", err, advice.Of(err), step)
	}
}
