package repo_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/peers"
)

// recoveredFrom returns a new client that was given one address.
func (c *client) recoveredFrom(address string) *client {
	c.T.Helper()
	other := clientOf(c.OtherClient())
	expect.NoError(c.T, other.Recover(repo.Recovery{}, address))
	other.Reopen()
	return other
}

func TestOneStalePeerLeadsToPeersThatItNeverKnew(t *testing.T) {
	for _, passphrase := range []string{"", "secret"} {
		run(t, memvolume.Config{Passphrase: passphrase}, func(t *testing.T, c *client) {
			c.SetAway(true, 3)
			expect.NoError(t, c.Repo.AddPeer(t.Context(), newPeer))
			c.SetAway(true, 2)
			c.store(2, []byte("late"))
			c.SetAway(false, 3)
			c.SetAway(true, 0)
			other := c.recoveredFrom(c.Addresses[3])
			expect.Equal(t, "online", addressesOf(other.Repo.Peers().Online()), []string{c.Addresses[1], c.Addresses[3], newPeer})
			other.expectFile(2, []byte("late"))
		})
	}
}

func TestOnePeerWithADamagedRecordLeadsToTheOthers(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, []byte("first"))
		c.store(3, []byte("second"))
		c.Disk(0).Edit(c.Disk(0).Names("-0000000000000002-")[0], func(record []byte) []byte { return append(record[1:], 0) })
		other := c.recoveredFrom(c.Addresses[0])
		other.expectFile(3, []byte("second"))
		expect.Equal(t, "findings", len(other.Repo.Findings()), 0)
	})
}

func TestSilentPeersAreWaitedForTogether(t *testing.T) {
	run(t, memvolume.Config{Peers: 8}, func(t *testing.T, c *client) {
		const timeout = 15 * time.Second // of the test's fake clock
		for i := 2; i < 8; i++ {
			c.Disk(i).SetHook(func(ctx context.Context, _ mempeer.Op, _ string) error {
				select {
				case <-time.After(timeout):
				case <-ctx.Done():
				}
				return peers.ErrTimeout
			})
		}
		began := time.Now()
		expect.NoError(t, c.OtherClient().Recover(repo.Recovery{}, c.Addresses[0]))
		expect.Equal(t, "timeouts in a row", int(time.Since(began)/timeout), 1)
	})
}

func TestOnlyAnEncryptedLogSendsS3KeysToAnEndpoint(t *testing.T) {
	for _, passphrase := range []string{"", "secret"} {
		run(t, memvolume.Config{Buckets: 3, Passphrase: passphrase}, func(t *testing.T, c *client) {
			var requests atomic.Int64
			for i := range 3 {
				c.Disk(i).SetHook(func(context.Context, mempeer.Op, string) error { requests.Add(1); return nil })
			}
			err := c.OtherClient().Recover(repo.Recovery{}, c.Addresses[3])
			expect.Equal(t, "the buckets were asked", requests.Load() > 0, passphrase != "")
			if passphrase == "" {
				expectAdvice(t, err, advice.GiveRecordedPeers)
			} else {
				expect.NoError(t, err)
			}
			expect.Equal(t, "online if one bucket is given", len(c.recoveredFrom(c.Addresses[0]).Repo.Peers().Online()), 4)
		})
	}
}

func TestKPeersOfAPlainVolumeLeadToItsBuckets(t *testing.T) {
	run(t, memvolume.Config{Buckets: 2}, func(t *testing.T, c *client) {
		other := c.OtherClient()
		expect.NoError(t, other.Recover(repo.Recovery{}, c.Addresses[2:]...))
		other.Reopen()
		expect.Equal(t, "online", len(other.Repo.Peers().Online()), 4)
	})
}

func TestALaterCommitOfAPlainVolumeSendsNoS3KeysEither(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		const bucket = "s3://added?endpoint=http://127.0.0.1:9"
		other := c.recoveredFrom(c.Addresses[0])
		expect.NoError(t, c.Repo.AddPeer(t.Context(), bucket))
		other.Reopen()
		expect.Contains(t, fmt.Sprint(other.Repo.Peers().Find(bucket)[0].Status().Problem), "was not tried")
	})
}
