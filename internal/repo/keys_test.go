package repo_test

import (
	"fmt"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
)

func (c *client) changeKeys(change repo.KeyChange) repo.Keyring {
	c.T.Helper()
	ring, err := c.Repo.ChangeKeys(c.T.Context(), change)
	expect.NoError(c.T, err)
	return ring
}

func TestAChangedPassphraseReplacesTheOldOne(t *testing.T) {
	run(t, memvolume.Config{Passphrase: "old"}, func(t *testing.T, c *client) {
		c.store(2, []byte("content"))
		ring := c.changeKeys(repo.KeyChange{Passphrase: "old", Add: "new", Remove: true})
		expect.Equal(t, "one current key", len(ring.Keys) == 1 && ring.Keys[0].Current, true)
		expect.Equal(t, "keys on a peer", len(c.Disk(0).Names(pool.KeyPrefix)), 1)
		expectError(t, c.Open(), repo.ErrWrongPassphrase)
		expectError(t, c.OtherClient().Recover(repo.Recovery{}), repo.ErrWrongPassphrase)
		c.Passphrase = "new"
		c.recovered().expectFile(2, []byte("content"))
	})
}

func TestARemovedKeyOnAPeerThatWasAwayOpensNothing(t *testing.T) {
	run(t, memvolume.Config{Passphrase: "old"}, func(t *testing.T, c *client) {
		c.SetAway(true, 3)
		ring := c.changeKeys(repo.KeyChange{Passphrase: "old", Add: "new", Remove: true})
		expect.Equal(t, "findings", ring.Findings, []advice.Finding{{Kind: advice.PeerKeepsOldKeys, Peers: c.Addresses[3:]}})
		c.SetAway(false, 3)
		expect.Contains(t, fmt.Sprint(c.Open()), "has been changed or removed")
	})
}

func TestAKeyThatAnotherClientAddedOpensTheVolume(t *testing.T) {
	run(t, memvolume.Config{Passphrase: "first"}, func(t *testing.T, c *client) {
		first := c.changeKeys(repo.KeyChange{Passphrase: "first"}).Keys[0]
		other := clientOf(c.OtherClient())
		expect.NoError(t, other.Recover(repo.Recovery{Encrypted: true}))
		other.Reopen()
		other.changeKeys(repo.KeyChange{Passphrase: "first", Add: "second"})
		c.Passphrase = "second"
		c.Reopen()
		ring := c.changeKeys(repo.KeyChange{Passphrase: "second", Remove: true, ID: first.ID.String()})
		expect.Equal(t, "only the second key is left", len(ring.Keys) == 1 && ring.Keys[0].ID != first.ID, true)
	})
}

func TestKeyChangesThatAreRefused(t *testing.T) {
	run(t, memvolume.Config{Passphrase: "only"}, func(t *testing.T, c *client) {
		try := func(change repo.KeyChange) error { return errorOf(c.Repo.ChangeKeys(t.Context(), change)) }
		expectError(t, try(repo.KeyChange{Passphrase: "wrong", Add: "new"}), repo.ErrWrongPassphrase)
		expectAdvice(t, try(repo.KeyChange{Passphrase: "only", Remove: true}), advice.ChangePassphrase)
		expectAdvice(t, try(repo.KeyChange{Passphrase: "only", Remove: true, ID: "nonesuch"}), advice.ListKeys)
		expect.Contains(t, fmt.Sprint(try(repo.KeyChange{Passphrase: "only", Add: "only"})), "has that passphrase already")
		c.SetAway(true, 0, 1, 2)
		expectAdvice(t, try(repo.KeyChange{Passphrase: "only", Add: "new", Remove: true}), advice.CheckNewPassphrase)
		c.SetAway(false, 0, 1, 2)
		expect.NoError(t, c.Open())
	})
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		expectAdvice(t, errorOf(c.Repo.ChangeKeys(t.Context(), repo.KeyChange{Add: "new"})), advice.EncryptAtCreation)
	})
}
