package repo_test

import (
	"errors"
	"testing"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/meta"
)

func TestRepackKeepsOnlyWhatFilesNeed(t *testing.T) {
	run(t, memvolume.Config{Passphrase: "secret"}, func(t *testing.T, c *client) {
		c.write(2, random(2, 5000))
		p := c.store(3, random(3, 200_000))
		c.remove(3)
		result, err := c.Repo.Repack(t.Context(), []meta.Pack{p})
		expect.NoError(t, err)
		expect.Equal(t, "made, retired, deleted", []int{len(result.Made), result.Retired, len(result.Deleted)}, []int{1, 1, 4})
		expect.Equal(t, "content of the new pack", result.Made[0].Content, 5000)
		expect.Equal(t, "fragments", len(c.Fragments(0)), 1)
		c.recovered().expectFile(2, random(2, 5000))
	})
}

func TestAFailedRepackDeletesNothing(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		sources := []meta.Pack{c.store(2, random(2, 5000))}
		c.SetAway(true, 0) // so the new pack would have fewer fragments
		expectError(t, errorOf(c.Repo.Repack(t.Context(), sources)), pack.ErrTooFewPeers)
		c.SetAway(false, 0)
		c.FailPuts(memvolume.IsLog, errors.New("disk error"))
		result, err := c.Repo.Repack(t.Context(), sources)
		expectError(t, err, repo.ErrNoQuorum)
		expect.Equal(t, "made and retired", len(result.Made)+result.Retired, 0)
		c.recovered().expectFile(2, random(2, 5000))
	})
}

func TestAPackWithALostStripeStaysWhenTheRestIsMoved(t *testing.T) {
	for name, move := range map[string]func(*client, meta.Pack) (repo.Repacked, error){
		"Rescue": func(c *client, p meta.Pack) (repo.Repacked, error) { return c.Repo.Rescue(c.T.Context(), p.ID) },
		"Repack": func(c *client, p meta.Pack) (repo.Repacked, error) {
			return c.Repo.Repack(c.T.Context(), []meta.Pack{p})
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, memvolume.Config{}, func(t *testing.T, c *client) {
				c.write(2, random(2, 5000))
				p := c.store(3, random(3, 3<<20))
				for i := range 3 {
					c.Disk(i).Edit(c.Fragments(i)[0], func(b []byte) []byte { b[len(b)*9/10]++; return b })
				}
				result, err := move(c, p)
				expect.NoError(t, err)
				expect.Between(t, "unreadable chunks", result.Unreadable, 1, 6)
				expect.Equal(t, "retired and deleted", result.Retired+len(result.Deleted), 0)
				expect.Equal(t, "pack of the sound file", c.packOf(2).ID, result.Made[0].ID)
				expect.NoError(t, errorOf(c.Repo.Index().Pack(p.ID)))
				c.expectFile(2, random(2, 5000))
			})
		})
	}
}
