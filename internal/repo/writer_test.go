package repo_test

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/meta"
)

func TestStreamsWriteAtOnceWhileCommitsRun(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		const files, size = 4, 3 << 19
		var writers errgroup.Group
		wrote := make(chan struct{})
		for i := range byte(files) {
			writers.Go(func() error {
				s := c.Repo.Writer().NewStream()
				defer s.Close()
				for n, part := range slices.Collect(slices.Chunk(random(i, size), 50_000)) {
					if err := s.Write(c.appendTo(2+uint64(i)), part); err != nil {
						return err
					}
					if n%8 == 0 {
						wrote <- struct{}{}
					}
				}
				return nil
			})
		}
		go func() { _ = writers.Wait(); close(wrote) }()
		for range wrote {
			expect.NoError(t, c.commit())
			dead, err := c.Repo.Index().DeadPacks()
			expect.NoError(t, err)
			expect.Equal(t, "packs committed ahead of their rows", len(dead), 0)
		}
		expect.NoError(t, writers.Wait())
		expect.NoError(t, c.commit())
		expect.Equal(t, "bytes left in memory", c.Repo.Writer().UnfinishedBytes()+c.Repo.Writer().UnstoredBytes(), 0)
		other := c.recovered()
		for i := range byte(files) {
			other.expectFile(2+uint64(i), random(i, size))
		}
	})
}

func TestCutWaitsForAWriteUnderWay(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		committed := make(chan error)
		s := c.Repo.Writer().NewStream()
		defer s.Close()
		expect.NoError(t, s.Write(func(pieces []repo.Piece) error {
			go func() { committed <- c.commit() }()
			for range 1000 { // synctest cannot tell when a goroutine waits for a mutex
				runtime.Gosched()
			}
			return c.appendTo(2)(pieces)
		}, []byte("first "), []byte("second")))
		expect.NoError(t, <-committed)
		c.expectFile(2, []byte("first second"))
	})
}

func TestACommitMovesNoLaterChunkBoundary(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		const early = 100_000
		data := random(1, 3<<20)
		c.store(2, data)
		before := c.Traffic().BytesPut

		s := c.Repo.Writer().NewStream()
		expect.NoError(t, s.Write(c.appendTo(3), data[:early]))
		expect.Equal(t, "bytes in the growing chunk", c.Repo.Writer().UnfinishedBytes(), early)
		expect.NoError(t, c.commit())
		expect.NoError(t, s.Write(c.appendTo(3), data[early:]))
		s.Close()
		expect.NoError(t, c.commit())

		c.expectFile(3, data)
		original, again := c.mappings(2), c.mappings(3)
		expect.Equal(t, "chunks", len(again), len(original)+1)
		// Only the chunk that the commit has split is stored again, at twice its size in this code.
		expect.Between(t, "bytes put", c.Traffic().BytesPut-before, 0, 2*original[0].Chunk.Size+100_000)
	})
}

func TestAFailedCommitIsTriedAgainWithLaterRows(t *testing.T) {
	for name, tc := range map[string]struct {
		fails func(string) bool
		want  error
	}{
		"fragments": {memvolume.IsFragment, pack.ErrTooFewPeers},
		"record":    {memvolume.IsLog, repo.ErrNoQuorum},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, memvolume.Config{}, func(t *testing.T, c *client) {
				undo := c.FailPuts(tc.fails, errors.New("disk error"))
				c.write(2, random(2, 5000))
				expectError(t, c.commit(), tc.want)
				expect.Equal(t, "committed extents", len(c.mappings(2)), 0)
				expect.Equal(t, "more may be written", c.Repo.Writer().Wait(), name == "record")

				undo()
				c.store(3, random(3, 5000))
				expect.Equal(t, "more may be written", c.Repo.Writer().Wait(), true)
				other := c.recovered()
				other.expectFile(2, random(2, 5000))
				other.expectFile(3, random(3, 5000))
			})
		})
	}
}

func TestChunkNumbersAreNotUsedAgainAfterReopening(t *testing.T) {
	run(t, memvolume.Config{}, func(_ *testing.T, c *client) {
		c.store(2, []byte("old"))
		c.Reopen()
		c.store(3, []byte("new"))
		c.expectFile(2, []byte("old"))
		c.expectFile(3, []byte("new"))
	})
}

func TestWriterKnowsTheRoomOnThePeers(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.Disk(0).SetSize(9 << 20)
		c.Repo.Peers().Probe(t.Context())
		w := c.Repo.Writer()
		expect.Between(t, "free bytes", w.Free(), 15<<20, 16<<20) // k times what is beyond the reserve
		expect.NoError(t, w.Accepts(w.Free()))
		expect.Equal(t, "more is refused as too much", repo.IsFull(w.Accepts(w.Free()+1)), true)
		c.SetAway(true, 1, 2)
		expectError(t, w.Accepts(1), pack.ErrTooFewPeers)
	})
}

func TestCloseWaitsForUploadsAndBackgroundWork(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		var running atomic.Int32
		began := make(chan struct{}, 10)
		stall := func(ctx context.Context) error {
			running.Add(1)
			defer running.Add(-1)
			began <- struct{}{}
			<-ctx.Done()
			time.Sleep(time.Second) // slow to give up, by the test's own clock
			return ctx.Err()
		}
		undo := c.OnPut(memvolume.IsFragment, stall)
		c.write(2, random(1, 2<<20))
		c.Repo.Writer().StartUpload()
		<-began
		c.Repo.Go(func(ctx context.Context) { _ = stall(ctx) })
		c.Close()
		expect.Equal(t, "goroutines still at work", running.Load(), 0)

		undo()
		c.Reopen()
		_, err := c.Repo.Files().Inode(2)
		expectError(t, err, meta.ErrNotFound)
	})
}

func TestSetCodeChangesNewPacksOnly(t *testing.T) {
	run(t, memvolume.Config{}, func(t *testing.T, c *client) {
		c.store(2, random(2, 5000))
		_, err := c.Repo.ResolveCode(repo.CodeSpec{N: 5})
		expectAdvice(t, err, advice.NarrowCodeOrAddPeer)
		code, err := c.Repo.ResolveCode(repo.CodeSpec{Code: "hybrid"})
		expect.NoError(t, err)
		hybrid := meta.Settings{Code: code.Name(), N: code.N(), K: code.K()}
		expect.NoError(t, c.Repo.SetCode(t.Context(), hybrid))
		expect.Equal(t, "the new pack is in the new code", c.store(3, random(3, 5000)).Settings == hybrid, true)

		c.Reopen()
		codes, err := c.Repo.Codes()
		expect.NoError(t, err)
		expect.Equal(t, "codes", codes, repo.Codes{{Code: "hybrid", N: 3, K: 2, Packs: 1}, {Code: "rs", N: 4, K: 2, Packs: 1}})
		expect.Equal(t, "widths", []int{codes.Width(), c.Repo.Writer().Width()}, []int{4, 4})
		expect.Equal(t, "the first peer takes the copies", codes.CopyPeer(c.Repo.Peers()) == c.Peer(0) && c.Repo.Writer().CopyPeer() == c.Peer(0), true)
		resumed, err := c.Repo.ResolveCode(repo.CodeSpec{K: 2})
		expect.NoError(t, err)
		expect.Equal(t, "a spec that agrees goes on with the recode", resumed == c.Repo.Writer().Code(), true)
		c.expectFile(2, random(2, 5000))
		c.expectFile(3, random(3, 5000))
	})
}
