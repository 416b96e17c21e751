package journal

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cluster is five peers in memory. Each commit to it adds one name to the root directory.
type cluster struct {
	t      *testing.T
	peers  mempeer.Set
	disks  []*mempeer.Disk
	config []byte
}

func newCluster(t *testing.T) *cluster {
	c, state := &cluster{t: t}, t.TempDir()
	var locations []peers.Location
	for _, address := range mempeer.Addresses(5) {
		c.disks = append(c.disks, c.peers.Disk(address))
		location, err := peers.Parse(address)
		check(t, err)
		locations = append(locations, location)
	}
	config := statedir.NewConfig(state, statedir.Settings{Volume: meta.NewID()})
	p, err := pool.Open(config, pool.Options{Wrap: c.peers.Wrap})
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
	return c.openAt(config)
}

func (c *cluster) openAt(config *statedir.Config) (*Journal, error) {
	p, err := pool.Open(config, pool.Options{Wrap: c.peers.Wrap})
	check(c.t, err)
	return c.open(p, config.Dir())
}

func (c *cluster) client() *Journal {
	c.t.Helper()
	j, err := c.tryClient()
	check(c.t, err)
	return j
}

// only leaves just some of the peers in reach.
func (c *cluster) only(reachable ...int) {
	for i, disk := range c.disks {
		disk.SetAway(!slices.Contains(reachable, i))
	}
}

// edit changes the one object of a peer that has some text in its path.
func (c *cluster) edit(peer int, text string, change func([]byte) []byte) {
	c.t.Helper()
	names := c.disks[peer].Names(text)
	if len(names) != 1 {
		c.t.Fatalf("peer %d has %q, want one object with %q", peer, names, text)
	}
	c.disks[peer].Edit(names[0], change)
}

func remove([]byte) []byte { return nil }

// drop deletes a record from some peers, as if it had never reached them.
func (c *cluster) drop(commit meta.Commit, from ...int) {
	c.t.Helper()
	for _, peer := range from {
		c.edit(peer, recordOf(commit).path(), remove)
	}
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
