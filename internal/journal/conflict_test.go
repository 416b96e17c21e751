package journal

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

// rollBack takes the first three peers, which are a majority, back to before some commits.
func (c *cluster) rollBack(commits ...meta.Commit) {
	for _, commit := range commits {
		c.drop(commit, 0, 1, 2)
	}
}

func TestRecordThatCannotBeReadJustNowIsNotPassedOver(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, c.add(j, "precious"))
	c.rollBack(j.head)
	for _, disk := range c.disks[3:] {
		disk.SetHook(func(_ context.Context, op mempeer.Op, name string) error {
			if op == mempeer.Read && strings.HasSuffix(name, recordOf(j.head).name) {
				return syscall.EIO
			}
			return nil
		})
	}
	if _, err := c.tryClient(); !errors.Is(err, gap(j.head.Seq)) {
		t.Fatalf("got %v, want a gap", err)
	}
}

func TestMachineThatIsRolledBackWithItsMemoryFindsItsLostFuture(t *testing.T) {
	for _, lostCommits := range []int{1, 3} {
		c := newCluster(t)
		resumed := c.client()
		check(t, c.add(resumed, "a"))
		future := c.client()
		future.heldClaim.Store(resumed.heldClaim.Load())
		var lost []meta.Commit
		for i := range lostCommits {
			check(t, c.add(future, fmt.Sprint("lost", i)))
			lost = append(lost, future.head)
		}
		c.rollBack(lost...)
		c.only(0, 1, 2)
		for i := range 25 {
			check(t, c.add(resumed, fmt.Sprint("later", i)))
		}
		check(t, resumed.Checkpoint(t.Context()))
		c.only(0, 1, 2, 3, 4)
		resumed.pool.Probe(t.Context())
		if found := resumed.Review(t.Context()).Foreign; resumed.checkpointSeq == 0 || len(found) != 1 || found[0].Commits != lostCommits {
			t.Errorf("after a checkpoint at %d, %d lost commits gave %+v", resumed.checkpointSeq, lostCommits, found)
		}
	}
}
