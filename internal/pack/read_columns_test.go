package pack

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

// wantPrefetched prefetches chunks, and checks that they can then be read without the peers. It needs [inBubble].
func (f *fixture) wantPrefetched(chunks ...meta.Chunk) {
	f.t.Helper()
	s := f.uncached()
	s.Prefetch(f.t.Context(), chunks)
	time.Sleep(10 * time.Second)
	expect.Equal(f.t, "bytes read after the prefetch", f.bytesRead(func() {
		for _, c := range chunks {
			got, err := s.ReadChunk(f.t.Context(), c)
			expect.NoError(f.t, err)
			expect.Equal(f.t, "the content is right", bytes.Equal(got, f.content[c.ID]), true)
		}
	}), 0)
}

func (f *fixture) spansRead(do func()) (spans int) {
	for _, disk := range f.disk {
		spans -= disk.Counts().SpansRead
	}
	do()
	for _, disk := range f.disk {
		spans += disk.Counts().SpansRead
	}
	return spans
}

// writeSmall commits a pack of one stripe, and returns chunks of 4 KiB from all over it.
func (f *fixture) writeSmall() (p meta.Pack, small []meta.Chunk) {
	p, chunks := f.write(slices.Repeat([]int{4 << 10, 27_000}, 34)...)
	return p, slices.DeleteFunc(chunks, func(c meta.Chunk) bool { return c.Size != 4<<10 })
}

func (f *fixture) mostBytesForOne(chunks []meta.Chunk) (most int64) {
	s := f.uncached()
	for _, c := range chunks {
		most = max(most, f.bytesRead(func() {
			got, err := s.ReadChunk(f.t.Context(), c)
			expect.NoError(f.t, err)
			expect.Equal(f.t, "the content is right", bytes.Equal(got, f.content[c.ID]), true)
		}))
	}
	return most
}

func TestSmallChunkTakesOnlyItsColumns(t *testing.T) {
	for i, settings := range everyCode {
		t.Run(settings.Code, func(t *testing.T) {
			inBubble(t, func(t *testing.T) { // where no peer seems slow on a busy machine
				if settings.K > 1 {
					settings.N, settings.K = 6, 4
				}
				f := newFixture(t, settings, 7, []func(*Options){encrypted}[:1-i%2]...)
				p, small := f.writeSmall()
				expect.Between(t, "bytes from a new pack", f.mostBytesForOne(small), 4<<10, 5<<10)
				const limit = 64 << 10
				for lost := range 3 {
					p = f.regenerate(p, slices.Delete([]int{0, 1, 2, 3, 4, 5}[:settings.N], lost, lost+1), lost)
				}
				expect.Between(t, "bytes after repairs", f.mostBytesForOne(small), 4<<10, limit)
				f.diskOf(p.Fragments[0]).SetAway(true)
				f.pool.Probe(t.Context())
				expect.Between(t, "bytes without one peer", f.mostBytesForOne(small), 4<<10, limit)
				f.diskOf(p.Fragments[2]).SetAway(true)
				f.pool.Probe(t.Context())
				most := int64(limit)
				if settings.Code == "ommds" { // a symbol then depends on up to 20 rows
					most = 84 << 10
				}
				expect.Between(t, "bytes without two", f.mostBytesForOne(small), 4<<10, most)
			})
		})
	}
}

func TestColumnsGiveAnyChunksWithAnyPeersAway(t *testing.T) {
	for _, settings := range everyCode {
		t.Run(settings.Code, func(t *testing.T) {
			inBubble(t, func(t *testing.T) {
				f := newFixture(t, settings, 5)
				random := rand.New(f.random)
				var sizes []int
				for i := range 30 {
					sizes = append(sizes, 1+random.IntN([]int{100, 10_000, 600_000}[i%3]))
				}
				p, chunks := f.write(sizes...)
				for range 6 {
					f.setAway(random.Perm(5)[:random.IntN(3)]...)
					some := slices.DeleteFunc(slices.Clone(chunks), func(meta.Chunk) bool { return random.IntN(3) == 0 })
					cr, err := f.newColumnRead(some)
					expect.NoError(t, err)
					decoded, err := cr.run(t.Context()) // with no whole blocks to fall back on
					expect.NoError(t, err)
					for _, c := range some {
						_, err := f.unpack(c, decoded.bytesOf(c))
						expect.NoError(t, err)
					}
				}
				f.wantBadBlocks(p.ID, map[int][]int{})
			})
		})
	}
}

func TestPrefetchTakesOneRangeForEachRow(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		f := newFixture(t, meta.Settings{Code: "rc", N: 6, K: 4}, 6)
		p, chunks := f.write(slices.Repeat([]int{500 << 10}, 9)...)
		expect.Equal(t, "ranges for a run of stripes", f.spansRead(func() { f.wantPrefetched(chunks[:4]...) }), 13)
		expect.Equal(t, "ranges for the pack, whose rows are neighbours", f.spansRead(func() { f.wantPrefetched(chunks...) }), 6)
		expect.Between(t, "its bytes", f.bytesRead(func() { f.wantPrefetched(chunks...) }), p.Size, p.Size*101/100)
	})
}

func TestPrefetchGoesAroundAStalledPeerButNotASlowOne(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		f := newFixture(t, rs, 4)
		p, small := f.writeSmall()
		delay := 200 * time.Millisecond
		disk := f.diskOf(p.Fragments[0])
		disk.SetHook(func(ctx context.Context, op mempeer.Op, name string) error {
			if op == mempeer.Read && strings.Contains(name, "packs-") {
				select {
				case <-time.After(delay):
				case <-ctx.Done():
				}
			}
			return ctx.Err()
		})
		f.wantContent(small[0]) // which shows the peer to be slow
		expect.Equal(t, "bytes for a reader who waits", f.bytesRead(func() { f.wantContent(small[0]) }), 8<<10)
		expect.Equal(t, "bytes for a prefetch", f.bytesRead(func() { f.wantPrefetched(small[0]) }), 4<<10)
		delay = time.Hour
		f.wantPrefetched(small...)
	})
}

func TestFailedPrefetchLeavesTheReadToTheReader(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		f := newFixture(t, rs, 4)
		_, chunks := f.write(5000)
		f.setAway(0, 1, 2)
		f.disk[0].SetAway(false) // only a reader probes for that
		f.Prefetch(t.Context(), chunks)
		got, err := f.ReadChunk(t.Context(), chunks[0])
		expect.NoError(t, err)
		expect.Equal(t, "content", got, f.content[1])
		expect.Equal(t, "bytes that count as being prefetched", f.prefetching.Load(), 0)
	})
}

func TestCacheSparesUnreadChunksForAWhile(t *testing.T) {
	cache := &NewStore(nil, nil, nil, Options{}).contents
	quarter := func(i int64) meta.Chunk { return meta.Chunk{Offset: i, Size: cachedChunkBytes/4 - chunkOverhead} }
	cache.expect(quarter(0))
	read := func(from, to int64) (kept []int64) {
		for i := from; i <= to; i++ {
			cache.join(quarter(i))
		}
		for key := range cache.entries {
			kept = append(kept, key.offset)
		}
		slices.Sort(kept)
		return kept
	}
	expect.Equal(t, "kept after twice the cache was read", read(1, 8), []int64{0, 6, 7, 8})
	expect.Equal(t, "kept much later", read(9, 20), []int64{17, 18, 19, 20})
}
