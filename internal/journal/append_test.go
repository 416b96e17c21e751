package journal

import (
	"errors"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// A caller that gets ErrNotIndexed treats its changes as stored.
func TestOnlyTheCommitThatReachedThePeersIsNotIndexed(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	// The peers take this record, but no client can use a member without an address.
	stored := j.SetRoster(t.Context(), append(j.pool.Roster(), meta.Member{ID: 99}))
	if !errors.Is(stored, ErrNotIndexed) || !errors.Is(stored, ErrStopped) {
		t.Fatalf("the commit on the peers gave %v", stored)
	}
	expect.Equal(t, "records", len(c.disks[0].Names("/log/")), 2)
	for _, err := range []error{c.add(j, "later"), j.SetRoster(t.Context(), j.pool.Roster()), j.Confirm(t.Context()), j.Stopped()} {
		if errors.Is(err, ErrNotIndexed) || !errors.Is(err, ErrStopped) {
			t.Fatalf("a later commit gave %v", err)
		}
		expect.Contains(t, err.Error(), ErrNotIndexed.Error())
	}
	expect.Equal(t, "records", len(c.disks[0].Names("/log/")), 2)
}

func TestOnlyACommitThatLeadsToFreeSpaceUsesBallast(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, c.add(j, "a"))
	for _, step := range []struct {
		changes meta.Changes
		want    error
		left    int
	}{
		{meta.Changes{Inodes: []meta.Inode{{Ino: 2, Nlink: 1}}}, peers.ErrFull, 2},
		{meta.Changes{DeadInodes: []uint64{2}}, nil, 1},
		{meta.Changes{DeadInodes: []uint64{3}}, peers.ErrFull, 1},
		{meta.Changes{DeadPacks: []meta.ID{4}}, nil, 0},
	} {
		for _, disk := range c.disks {
			disk.SetSize(disk.Used())
		}
		if err := j.Append(t.Context(), &step.changes); !errors.Is(err, step.want) {
			t.Fatalf("%+v gave %v, want %v", step.changes, err, step.want)
		}
		expect.Equal(t, "pieces left", len(c.disks[0].Names("ballast")), step.left)
	}
}
