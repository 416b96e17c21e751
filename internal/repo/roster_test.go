package repo_test

import (
	"errors"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
)

const newPeer = "/nonexistent/new"

func addressesOf(peers []*pool.Peer) (addresses []string) {
	for _, peer := range peers {
		addresses = append(addresses, peer.String())
	}
	return addresses
}

func (c *client) removeDrained() {
	c.T.Helper()
	problems, err := c.Repo.RemoveDrained(c.T.Context())
	expect.NoError(c.T, errors.Join(append(problems, err)...))
}

func TestAnAddedPeerGetsTheWholeLog(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, []byte("content"))
		expect.NoError(t, c.Repo.AddPeer(t.Context(), newPeer))
		expect.Equal(t, "records", len(c.Peers.Disk(newPeer).Names("/log/")), len(c.Disk(0).Names("/log/")))
		c.Reopen()
		expect.Equal(t, "members", addressesOf(c.Repo.Peers().Members()), append(c.Addresses, newPeer))
	})
}

func TestAPeerThatCannotBeAddedIsLeftEmpty(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.SetAway(true, 0, 1)
		expectError(t, c.Repo.AddPeer(t.Context(), newPeer), repo.ErrNoQuorum)
		expect.Equal(t, "objects", c.Peers.Disk(newPeer).Names(""), nil)
		expect.Equal(t, "members", addressesOf(c.Repo.Peers().Members()), c.Addresses)
	})
}

func TestALeavingPeerIsErasedOnlyWhenItHoldsNoFragment(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		rollBack := c.Disk(0).Save()
		c.store(2, []byte("content"))
		expect.NoError(t, c.Repo.SetLeaving(t.Context(), c.Peer(0), true))
		c.removeDrained()
		expect.Equal(t, "members", addressesOf(c.Repo.Peers().Members()), c.Addresses)
		expect.Equal(t, "staying", addressesOf(c.Repo.Peers().Staying()), c.Addresses[1:])
		expect.Equal(t, "fragments", len(c.Fragments(0)), 1)

		c.remove(2)
		c.collect(repo.DeleteOptions{})
		c.removeDrained()
		expect.Equal(t, "members", addressesOf(c.Repo.Peers().Members()), c.Addresses[1:])
		expect.Equal(t, "objects", c.Disk(0).Names(""), nil)

		rollBack()
		other := c.OtherClient()
		locations, err := repo.ParseAddresses(append(c.Addresses, newPeer))
		expect.NoError(t, err)
		found, err := repo.Recover(t.Context(), other.Dir, repo.Recovery{Locations: locations}, other.Options())
		expect.NoError(t, err)
		expect.Equal(t, "findings of a recovery", kindsOf(found), []advice.Kind{advice.UnusableAddress, advice.FormerPeer})
	})
}

func TestASuccessorTakesThePlaceOfALostPeer(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.SetAway(true, 0, 1) // so only the successor makes a majority
		expect.NoError(t, c.Repo.ReplacePeer(t.Context(), c.Peer(1), newPeer, false))
		expect.Equal(t, "staying", addressesOf(c.Repo.Peers().Staying()), []string{c.Addresses[0], newPeer, c.Addresses[2], c.Addresses[3]})
		c.store(2, []byte("content"))
	})
}

func TestOtherLostPeersAreGivenUpOnlyOnRequest(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.SetAway(true, 0, 1, 2)
		expectAdvice(t, c.Repo.ReplacePeer(t.Context(), c.Peer(1), newPeer, false), advice.GiveUpOtherPeers)
		expect.NoError(t, c.Repo.ReplacePeer(t.Context(), c.Peer(1), newPeer, true))
		expect.Equal(t, "staying", addressesOf(c.Repo.Peers().Staying()), []string{newPeer, c.Addresses[3]})
	})
}
