package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cluster is five directory peers. Each commit to it adds one name to the root directory.
type cluster struct {
	t      *testing.T
	dirs   []string
	config []byte
}

func newCluster(t *testing.T) *cluster {
	c, state := &cluster{t: t}, t.TempDir()
	var locations []peers.Location
	for i := range 5 {
		c.dirs = append(c.dirs, filepath.Join(state, fmt.Sprint("peer", i)))
		location, err := peers.Parse(c.dirs[i])
		check(t, err)
		locations = append(locations, location)
	}
	config := statedir.NewConfig(state, statedir.Settings{Volume: meta.NewID()})
	p, err := pool.Open(config, pool.Options{})
	check(t, err)
	joined, _, err := p.Join(t.Context(), locations...)
	check(t, err)
	var first meta.Changes
	for _, peer := range joined {
		first.Roster = append(first.Roster, meta.Member{ID: peer.ID, Location: peer.String()})
	}
	j, err := c.open(p, state)
	check(t, err)
	check(t, errors.Join(j.ForceRoster(t.Context(), &first), config.Publish()))
	c.config, err = os.ReadFile(statedir.ConfigFile.In(state))
	check(t, err)
	return c
}

func (c *cluster) open(p *pool.Pool, state string) (*Journal, error) {
	db, err := meta.OpenChecked(filepath.Join(state, "index"))
	check(c.t, err)
	c.t.Cleanup(func() { check(c.t, errors.Join(p.Close(), db.Close())) })
	return Open(c.t.Context(), p, db, Options{History: LoadHistory(state, p.Volume(), false)})
}

// tryClient opens the journal as a machine with no index would.
func (c *cluster) tryClient() (*Journal, error) {
	state := c.t.TempDir()
	check(c.t, os.WriteFile(statedir.ConfigFile.In(state), c.config, 0o600))
	config, err := statedir.LoadConfig(state)
	check(c.t, err)
	p, err := pool.Open(config, pool.Options{})
	check(c.t, err)
	return c.open(p, state)
}

func (c *cluster) client() *Journal {
	c.t.Helper()
	j, err := c.tryClient()
	check(c.t, err)
	return j
}

// only leaves just some of the peers in reach.
func (c *cluster) only(reachable ...int) {
	for i, dir := range c.dirs {
		from, to := dir, dir+".away"
		if slices.Contains(reachable, i) {
			from, to = to, from
		}
		if err := os.Rename(from, to); !errors.Is(err, os.ErrNotExist) {
			check(c.t, err)
		}
	}
}

// drop deletes a record from some peers, as if it had never reached them.
func (c *cluster) drop(commit meta.Commit, from ...int) {
	for _, peer := range from {
		check(c.t, os.Remove(c.path(commit, peer)))
	}
}

func (c *cluster) path(commit meta.Commit, peer int) string {
	paths, err := filepath.Glob(filepath.Join(c.dirs[peer], "*", recordOf(commit).path()))
	check(c.t, err)
	return paths[0]
}

func (c *cluster) add(j *Journal, name string) error {
	return j.Append(c.t.Context(), &meta.Changes{Entries: []meta.Entry{{Dir: 1, Name: name, Ino: 2}}})
}

func (c *cluster) wantNames(j *Journal, want string) {
	c.t.Helper()
	var got []string
	for e, err := range j.db.Entries(1) {
		check(c.t, err)
		got = append(got, e.Name)
	}
	if strings.Join(got, " ") != want {
		c.t.Fatalf("the index has %q, want %q", got, want)
	}
}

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
	check(t, os.Truncate(c.path(crashed.head, 0), 0))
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
	claims, err := filepath.Glob(filepath.Join(c.dirs[2], "*", pool.ClaimsDir, "*"))
	check(t, errors.Join(err, os.Remove(claims[0])))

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
