package repo_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

func TestAnyKPeersRecoverTheVolume(t *testing.T) {
	for _, passphrase := range []string{"", "secret"} {
		run(t, memvolume.Config{Passphrase: passphrase}, func(t *testing.T, c *client) {
			data := random(1, 20_000)
			c.store(2, data)
			c.Close()
			inClear := false
			for i := range 4 {
				c.Disk(i).Edit(c.Fragments(i)[0], func(b []byte) []byte { inClear = inClear || bytes.Contains(b, data[:16]); return b })
			}
			expect.Equal(t, "a peer can read the content", inClear, passphrase == "")

			for a := range 4 {
				for b := range a {
					c.SetAway(true, 0, 1, 2, 3)
					c.SetAway(false, a, b)
					other := c.recovered()
					expect.Equal(t, "encrypted", other.Repo.Encrypted(), passphrase != "")
					other.expectFile(2, data)
					other.Close()
				}
			}
		})
	}
}

func TestRecoveryRefusesWhatItCannotDo(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		other := c.OtherClient()
		c.SetAway(true, 1, 2, 3)
		expect.Contains(t, fmt.Sprint(other.Recover(repo.Recovery{}, c.Addresses[0])), "this volume needs 2")
		c.SetAway(false, 1, 2, 3)
		expectAdvice(t, other.Recover(repo.Recovery{Encrypted: true}), advice.GiveNoPassphrase)
		expect.Contains(t, fmt.Sprint(other.Recover(repo.Recovery{}, other.Dir)), "is the state directory")
		expectAdvice(t, c.Recover(repo.Recovery{Commit: "ab", ReadOnly: true}), advice.ChooseStateDirForCommit)
		expectAdvice(t, other.Open(), advice.CreateOrRecover)
		_, err := os.Stat(other.Dir)
		expectError(t, err, fs.ErrNotExist)
	})
}

func TestRecoveryAlsoAsksThePeersThatWereNotGiven(t *testing.T) {
	run(t, memvolume.Config{Peers: 5}, func(t *testing.T, c *client) {
		c.SetAway(true, 0, 1)
		c.store(2, []byte("late"))
		c.SetAway(false, 0, 1)
		other := clientOf(c.OtherClient())
		expect.NoError(t, other.Recover(repo.Recovery{}, c.Addresses[:2]...))
		other.Reopen()
		other.expectFile(2, []byte("late"))
	})
}

func TestAFailedCreateLeavesNothingBehind(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		other := c.OtherClient()
		other.Peers = new(mempeer.Set)
		spec, err := repo.NewSpec(repo.CodeSpec{Code: "rs"}, other.Addresses)
		expect.NoError(t, err)
		_, err = repo.Create(t.Context(), c.Dir, spec, tree.NewRoot(), other.Options())
		expectAdvice(t, err, advice.ChooseStateDir)

		other.FailPuts(memvolume.IsLog, errors.New("disk error"))
		_, err = repo.Create(t.Context(), other.Dir, spec, tree.NewRoot(), other.Options())
		expectError(t, err, repo.ErrNoQuorum)
		_, err = os.Stat(other.Dir)
		expectError(t, err, fs.ErrNotExist)
		for i := range 4 {
			expect.Equal(t, "objects left", other.Disk(i).Names(""), nil)
		}
	})
}

func TestNewSpecRefusesTooFewPeers(t *testing.T) {
	for want, tc := range map[string]struct {
		code  repo.CodeSpec
		peers int
	}{
		"at least 2 peers": {repo.CodeSpec{Code: "rs"}, 1},
		"at least 3 peers": {repo.CodeSpec{Code: "hybrid"}, 2},
		"needs 5 peers":    {repo.CodeSpec{Code: "rs", N: 5}, 4},
	} {
		_, err := repo.NewSpec(tc.code, mempeer.Addresses(tc.peers))
		expect.Contains(t, fmt.Sprint(err), want)
	}
}

// spoilIndex overwrites every file of the index in place.
func spoilIndex(t *testing.T, dir string) {
	t.Helper()
	paths, err := filepath.Glob(statedir.IndexFile.In(dir) + "*")
	expect.NoError(t, err)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		expect.NoError(t, err)
		expect.NoError(t, os.WriteFile(path, random(9, len(data)), 0o600))
	}
}

func TestTheIndexIsRebuiltFromThePeers(t *testing.T) {
	for name, tc := range map[string]struct {
		harm func(*testing.T, *client)
		want []advice.Kind
	}{
		"missing": {func(t *testing.T, c *client) {
			c.Close()
			expect.NoError(t, os.Remove(statedir.IndexFile.In(c.Dir)))
			c.Reopen()
		}, nil},
		"damaged while closed": {func(t *testing.T, c *client) {
			c.Close()
			spoilIndex(t, c.Dir)
			c.Reopen()
		}, []advice.Kind{advice.IndexRebuilt}},
		"damaged while open": {func(t *testing.T, c *client) {
			spoilIndex(t, c.Dir)
			expect.NoError(t, c.Repo.Index().Check(t.Context()))
		}, []advice.Kind{advice.IndexRebuilt}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, memvolume.Config{Passphrase: "secret"}, func(t *testing.T, c *client) {
				c.store(2, []byte("before"))
				tc.harm(t, c)
				c.store(3, []byte("after"))
				c.expectFile(2, []byte("before"))
				expect.Equal(t, "findings", kindsOf(c.Repo.Findings()), tc.want)
			})
		})
	}
}

func TestAnIndexIsNotReplacedByAnEmptyOne(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, []byte("kept"))
		c.Close()
		expect.NoError(t, os.Remove(statedir.IndexFile.In(c.Dir)))
		c.SetAway(true, 0, 1, 2, 3)
		expectAdvice(t, c.Open(), advice.RecoverFromPeers)
		c.SetAway(false, 0, 1, 2, 3)
		c.Reopen()
		c.expectFile(2, []byte("kept"))
	})
}

func TestAClientThatIsBehindStopsUntilItIsReopened(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, []byte("ours"))
		other := clientOf(c.OtherClient())
		expect.NoError(t, other.Recover(repo.Recovery{}))
		other.Reopen()
		other.store(3, []byte("theirs"))

		c.write(4, []byte("too late"))
		expectError(t, c.commit(), repo.ErrStopped)
		c.Reopen()
		expect.NoError(t, c.Repo.EnsureHeadStored(t.Context()))
		c.expectFile(3, []byte("theirs"))
		c.expectFile(4, nil)
	})
}

func TestRestoreStateWritesTheConfigurationAgain(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		expect.NoError(t, os.WriteFile(statedir.ConfigFile.In(c.Repo.Dir()), []byte("rubbish"), 0o600))
		c.Repo.RestoreState()
		expect.NoError(t, c.Open())
	})
}

func TestAReadOnlyRepoWritesNothingToAnyPeer(t *testing.T) {
	for _, recovered := range []bool{false, true} {
		run(t, memvolume.Config{Passphrase: "secret", Peers: 5}, func(t *testing.T, c *client) {
			ctx := t.Context()
			live, dead := c.store(2, random(2, 5000)), c.store(3, random(3, 5000))
			c.remove(3)
			expect.NoError(t, c.Repo.Retire(ctx, &meta.Changes{DeadPacks: []meta.ID{dead.ID}}))
			c.Close()
			before := c.Traffic()
			if recovered {
				c = c.recovered()
			} else {
				c.ReadOnly = true
				c.Reopen()
			}
			r := c.Repo
			expect.Equal(t, "read-only, and recovered so", []bool{r.ReadOnly(), r.RecoveredReadOnly()}, []bool{true, recovered})
			c.expectFile(2, random(2, 5000))
			garbage := c.findGarbage(dead.ID)
			const spare = "/nonexistent/spare"
			for name, change := range map[string]func() error{
				"Claim":            func() error { return r.Claim(ctx, pool.NoReserve) },
				"Write":            func() error { return r.Writer().NewStream().Write(c.appendTo(4), []byte("new")) },
				"Commit":           func() error { return r.Writer().Commit(rows{}) },
				"AddSnapshot":      func() error { return r.AddSnapshot(meta.Snapshot{Number: 1, Name: "s"}) },
				"DeleteSnapshots":  func() error { return r.DeleteSnapshots([]uint64{1}) },
				"SetCode":          func() error { return r.SetCode(ctx, meta.Settings{Code: "rs", N: 3, K: 2}) },
				"Retire":           func() error { return r.Retire(ctx, &meta.Changes{DeadInodes: []uint64{2}}) },
				"ReplaceFragments": func() error { return errorOf(r.ReplaceFragments(ctx, live.Fragments, nil)) },
				"Checkpoint":       func() error { return errorOf(r.Checkpoint(ctx)) },
				"DropForeign":      func() error { return r.DropForeign(ctx) },
				"DeleteGarbage":    func() error { return errorOf(r.DeleteGarbage(ctx, garbage, repo.DeleteOptions{})) },
				"Repack":           func() error { return errorOf(r.Repack(ctx, []meta.Pack{live})) },
				"Rescue":           func() error { return errorOf(r.Rescue(ctx, live.ID)) },
				"AddPeer":          func() error { return r.AddPeer(ctx, spare) },
				"ReplacePeer":      func() error { return r.ReplacePeer(ctx, c.Peer(0), spare, false) },
				"SetLeaving":       func() error { return r.SetLeaving(ctx, c.Peer(0), true) },
				"RemoveDrained":    func() error { return errorOf(r.RemoveDrained(ctx)) },
				"ChangeKeys":       func() error { return errorOf(r.ChangeKeys(ctx, repo.KeyChange{Passphrase: "secret", Add: "new"})) },
			} {
				if got, want := fmt.Sprint(change()), r.CheckWritable().Error(); got != want {
					t.Errorf("%s gave %q, want %q", name, got, want)
				}
			}
			expect.NoError(t, r.EnsureHeadStored(ctx))
			r.ForgetRollbacks(ctx)
			c.Close()
			after := c.Traffic()
			expect.Equal(t, "puts and deletes", []int{after.Puts, after.Deletes}, []int{before.Puts, before.Deletes})
			expect.Equal(t, "objects on the spare peer", c.Peers.Disk(spare).Names(""), nil)
		})
	}
}

func errorOf[T any](_ T, err error) error { return err }
