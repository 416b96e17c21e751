package journal

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
)

func TestHalfWrittenRecordIsOverruled(t *testing.T) {
	c := newCluster(t)
	crashed := c.client()
	check(t, errors.Join(c.add(crashed, "a"), c.add(crashed, "half")))
	c.drop(crashed.head, 1, 2, 3, 4)

	c.only(2, 3, 4)
	next := c.client()
	check(t, errors.Join(c.add(next, "b"), c.add(next, "c")))
	c.only(0, 1, 2)
	c.wantNames(c.client(), "a b c")
	if _, err := Open(t.Context(), crashed.pool, crashed.db, Options{History: crashed.history}); !errors.Is(err, ErrDiverged) {
		t.Fatalf("an index with the overruled record gave %v", err)
	}
}

func TestHalfWrittenRecordThatIsAdoptedReachesAMajority(t *testing.T) {
	c := newCluster(t)
	crashed := c.client()
	check(t, c.add(crashed, "half"))
	c.drop(crashed.head, 1, 2, 3, 4)

	c.only(0, 1, 2)
	check(t, c.add(c.client(), "next"))
	c.only(2, 3, 4)
	c.wantNames(c.client(), "half next")
}

func TestFailedCommitIsOverruledByItsOwnWriter(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, c.add(j, "a"))
	c.only(0, 1)
	if err := c.add(j, "failed"); !errors.Is(err, ErrNoQuorum) {
		t.Fatalf("a commit to two of five peers gave %v", err)
	}
	c.only(0, 1, 2, 3, 4)
	j.pool.Probe(t.Context())
	check(t, c.add(j, "b"))
	c.wantNames(j, "a b")
	c.wantNames(c.client(), "a b")
}

func TestWriterIsFencedByAMajorityItBarelyTouches(t *testing.T) {
	c := newCluster(t)
	first := c.client()
	check(t, c.add(first, "a"))
	c.only(2, 3, 4)
	check(t, c.add(c.client(), "b"))
	c.only(0, 1, 2)
	if err := c.add(first, "fenced"); !errors.Is(err, ErrStopped) {
		t.Fatalf("the overtaken writer got %v", err)
	}
	if err := first.Confirm(t.Context()); err == nil {
		t.Fatal("the overtaken writer may delete")
	}
	c.wantNames(c.client(), "a b")
}

// The rival's deletion of the older claims has not happened yet, or has failed.
func TestHigherClaimFencesAWriterWhoseOwnStillStands(t *testing.T) {
	c := newCluster(t)
	first := c.client()
	check(t, c.add(first, "a"))
	own := *first.heldClaim.Load()
	rival := c.client()
	check(t, c.add(rival, "b"))
	for _, peer := range rival.pool.Members() {
		check(t, own.put(t.Context(), peer, pool.NoReserve))
	}
	if err := c.add(first, "fenced"); !errors.Is(err, ErrStopped) {
		t.Fatalf("the overtaken writer got %v", err)
	}
	c.wantNames(c.client(), "a b")
}

func TestTornRecordThatNoMajorityHoldsIsPassedOver(t *testing.T) {
	c := newCluster(t)
	crashed := c.client()
	check(t, errors.Join(c.add(crashed, "a"), c.add(crashed, "torn")))
	c.drop(crashed.head, 1, 2, 3, 4)
	c.edit(0, recordOf(crashed.head).path(), func([]byte) []byte { return []byte{} })
	c.only(0, 1, 2)
	if _, err := c.tryClient(); err == nil {
		t.Fatal("a record that three of five peers may hold was passed over")
	}
	c.only(0, 1, 2, 3)
	check(t, c.add(c.client(), "b"))
	c.wantNames(c.client(), "a b")
}

// The majority that counts a wiped peer has seen none of the failed attempts' epochs.
func TestFailedCommitsNeverOverruleLaterOnes(t *testing.T) {
	c := newCluster(t)
	c.only(0, 1, 2)
	var last *Journal
	for i := range 5 {
		last = c.client()
		check(t, c.add(last, fmt.Sprint("failed", i)))
	}
	commits, err := last.db.Commits()
	check(t, err)
	for _, commit := range commits[1:] {
		c.drop(commit, 2)
	}
	c.edit(2, pool.ClaimsDir, remove)

	c.only(2, 3, 4)
	check(t, c.add(c.client(), "precious"))
	c.only(0, 1, 2, 3, 4)
	c.wantNames(c.client(), "precious")
}

func TestGapIsAnError(t *testing.T) {
	c := newCluster(t)
	j := c.client()
	check(t, c.add(j, "a"))
	missing := j.head
	check(t, c.add(j, "b"))
	c.drop(missing, 0, 1, 2, 3)
	c.wantNames(c.client(), "a b")
	c.drop(missing, 4)
	if _, err := c.tryClient(); err == nil || !strings.Contains(err.Error(), "commit 2") {
		t.Fatalf("got %v, want an error that names commit 2", err)
	}
}
