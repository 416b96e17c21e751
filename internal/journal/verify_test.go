package journal

import (
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func TestDamagedRecordIsFoundAndMended(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, c.add(j, "a"))
	peer, record := j.pool.Members()[0], recordOf(j.head)
	c.edit(0, record.path(), func(data []byte) []byte { data[0]++; return data })
	damaged, err := j.Verify(t.Context(), peer)
	check(t, err)
	expect.Equal(t, "found it and no other", damaged[record] && len(damaged) == 1, true)
	damage, err := j.Assess(t.Context(), map[meta.ID][]string{peer.ID: {record.Name()}})
	check(t, err)
	expect.Equal(t, "damage", damage, Damage{Needed: map[meta.ID]int{peer.ID: 1}, FewestCopies: 4})
	_, err = j.Repair(t.Context(), peer, damaged)
	check(t, err)
	c.only(0)
	c.wantNames(c.client(), "a")
}
