package pool

import (
	"context"
	"fmt"
	"testing"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// limitedStore has a capacity, as a bucket may.
type limitedStore struct {
	peers.Store
	capacity *int64
}

func (s limitedStore) Stat(ctx context.Context) (peers.Info, error) {
	info, err := s.Store.Stat(ctx)
	info.Capacity = *s.capacity
	return info, err
}

func TestALargeBucketWithACapacityIsNotListedAtEachOpening(t *testing.T) {
	for _, objects := range []int{100, 400} {
		const bucket = "s3://bucket?endpoint=http://127.0.0.1:9"
		capacity, disks := int64(1<<40), new(mempeer.Set)
		disk, config := disks.Disk(bucket), statedir.NewConfig(t.TempDir(), statedir.Settings{Volume: meta.NewID()})
		open := func() *Pool { // and the last is left as a crash would leave it
			p, err := Open(config, Options{Wrap: func(l peers.Location, s peers.Store) peers.Store { return limitedStore{disks.Wrap(l, s), &capacity} }})
			expect.NoError(t, err)
			t.Cleanup(func() { expect.NoError(t, p.Close()) })
			return p
		}
		f := &fixture{Pool: open(), t: t, disks: disks}
		f.add(bucket)
		f.Probe(t.Context())
		name := func(i int) string { return fmt.Sprint(PackDirs[0], "/", i) }
		for i := range objects {
			expect.NoError(t, f.put(0, name(i), 1000, NoReserve))
		}
		expectCount := func(what string, listed int, tooMuch int64) *Peer {
			t.Helper()
			before, p := disk.Counts().FragmentsListed, open()
			p.Probe(t.Context())
			expect.Equal(t, "fragments listed "+what, disk.Counts().FragmentsListed-before, listed)
			expect.Equal(t, "bytes counted "+what, capacity-p.Members()[0].Status().Info.Free, disk.Used()+tooMuch)
			return p.Members()[0]
		}
		expect.NoError(t, expectCount("after puts", 0, 0).Delete(t.Context(), name(0)))
		expectCount("after a deletion", 0, 1000)
		capacity = 100 << 20
		peer := expectCount("when space is scarce", objects-1, 0)
		capacity = 1 << 40
		for i := range objects / 10 {
			expect.NoError(t, peer.Delete(t.Context(), name(1+i)))
		}
		expectCount("after many deletions", objects-1-objects/10, 0)
	}
}
