package journal

import (
	"errors"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func (c *cluster) collect(j *Journal) {
	c.t.Helper()
	garbage, err := j.Garbage(c.t.Context())
	check(c.t, err)
	results, err := j.Delete(c.t.Context(), garbage)
	check(c.t, errors.Join(append(results, err)...))
}

func TestRecordsGoOnlyOnceAnyKPeersHaveTheCheckpoint(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, j.Append(t.Context(), &meta.Changes{Settings: &meta.Settings{Code: "rs", N: 5, K: 2}}))
	for range 20 {
		check(t, c.add(j, "a"))
	}
	c.only(0, 1, 2)
	check(t, j.Checkpoint(t.Context()))
	records := func() int { return len(c.disks[0].Names("/log/0")) }
	c.collect(j)
	expect.Equal(t, "records while two peers lack the checkpoint", records(), 23)

	c.only(0, 1, 2, 3)
	j.pool.Probe(t.Context())
	peer := j.pool.Members()[3]
	logStatus, err := j.LogStatus(t.Context(), peer)
	check(t, err)
	copied, err := j.Repair(t.Context(), peer, nil)
	check(t, err)
	expect.Equal(t, "objects copied", copied, logStatus.Behind)
	c.collect(j)
	expect.Equal(t, "records while one peer lacks it", records(), 1)
	c.only(3, 4)
	c.wantNames(c.client(), "a")
}

func TestNothingIsDeletedWithoutAWarrantOrBesideARollback(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, c.add(j, "a"))
	deletion := Deletion{Peer: j.pool.Members()[0], Name: recordOf(j.head).path()}
	if _, err := j.Delete(t.Context(), []Deletion{deletion}); err == nil {
		t.Fatal("a deletion without a warrant was accepted")
	}
	c.drop(j.head, 4)
	deletion.Warrant = Retired
	if _, err := j.Delete(t.Context(), []Deletion{deletion}); !errors.Is(err, ErrConflict) {
		t.Fatalf("beside a peer that was rolled back, got %v", err)
	}
	expect.Equal(t, "copies", len(c.disks[0].Names(deletion.Name)), 1)
}
