package pack

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

var warmUp sync.Once

// inBubble is [synctest.Test]. The process's compressors make their channels at first use, and those of one bubble
// cannot be used in the next, so it first uses them outside of any.
func inBubble(t *testing.T, test func(*testing.T)) {
	t.Helper()
	warmUp.Do(func() {
		f := newFixture(t, rs, 4)
		f.wantContent(f.commit(f.add(make([]byte, 1000)))...)
	})
	synctest.Test(t, test)
}

func TestAnyKFragmentsGiveBackEveryChunk(t *testing.T) {
	for i, settings := range everyCode {
		t.Run(settings.Code, func(t *testing.T) {
			var options []func(*Options)
			if i%2 == 0 {
				options = append(options, encrypted)
			}
			f := newFixture(t, settings, 5, options...)
			chunks := f.commit(f.add(f.noise(1)), f.add(bytes.Repeat([]byte("text"), 9000)), f.add(f.noise(20_001)))
			expect.Between(t, "stored length of the text", chunks[1].Length, 1, 200)
			f.wantAnyK(f.pack(chunks[0].Pack), chunks)
		})
	}
}

func TestTooFewFragmentsAreAnErrorThatIsNotCached(t *testing.T) {
	f := newFixture(t, rs, 4)
	_, chunks := f.write(5000)
	f.setAway(0, 1, 2)
	_, err := f.ReadChunk(t.Context(), chunks[0])
	wantError(t, err, ErrUnreadable)
	f.disk[0].SetAway(false) // the read must find that out by itself
	got, err := f.ReadChunk(t.Context(), chunks[0])
	expect.NoError(t, err)
	expect.Equal(t, "content", got, f.content[1])
}

func TestReadGetsAroundDamageAndNotesIt(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(*fixture, meta.Pack)
		want   map[int][]int
	}{
		"bad tag":                   {func(f *fixture, p meta.Pack) { f.rot(p, 0, 0) }, map[int][]int{0: {0}}},
		"wrong block with good tag": {func(f *fixture, p meta.Pack) { f.miscompute(p, 0) }, map[int][]int{0: {0}}},
		"bad sector":                {func(f *fixture, _ meta.Pack) { f.failPacks(0, mempeer.Read, syscall.EIO) }, map[int][]int{0: {0}}},
		"missing":                   {func(f *fixture, p meta.Pack) { f.remove(p.Fragments[0]) }, map[int][]int{0: meta.Fragment{}.Sighted(meta.Sighting{}).BadBlocks}},
		"short": {func(f *fixture, p meta.Pack) {
			f.edit(p.Fragments[0], func(data []byte) []byte { return data[:len(data)/2] })
		}, map[int][]int{0: {0}}},
		"another slot's content": {func(f *fixture, p meta.Pack) {
			var other []byte
			f.edit(p.Fragments[1], func(data []byte) []byte { other = data; return data })
			f.edit(p.Fragments[0], func([]byte) []byte { return other })
		}, map[int][]int{0: {0}}},
	} {
		t.Run(name, func(t *testing.T) {
			for _, read := range []func(*fixture, ...meta.Chunk){(*fixture).wantContent, (*fixture).wantPrefetched} {
				inBubble(t, func(t *testing.T) { // where all peers are equally fast, so that slot 0 is read
					f := newFixture(t, rs, 4)
					p, chunks := f.write(3000, 5000)
					alerts := f.pool.Alerts()
					c.damage(f, p)
					read(f, chunks...)
					f.wantBadBlocks(p.ID, c.want)
					expect.Equal(t, "new alerts", f.pool.Alerts()-alerts, 1)
				})
			}
		})
	}
}

func TestWrongBlocksNeverBecomeContent(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, chunks := f.write(5000)
	for slot := range 3 {
		f.miscompute(p, slot)
	}
	if got, err := f.ReadChunk(t.Context(), chunks[0]); err == nil || got != nil {
		t.Fatalf("got %d bytes and %v", len(got), err)
	}
	f.wantBadBlocks(p.ID, map[int][]int{}) // nothing shows which are wrong
}

func TestBlockThatWasNotedAsBadIsTheLastResort(t *testing.T) {
	inBubble(t, func(t *testing.T) { // where no peer seems stalled on a busy machine
		f := newFixture(t, rs, 4)
		p, chunks := f.write(5000)
		expect.NoError(t, f.db.NoteBadBlocks(p.Fragments[0], []int{0}))
		before := f.disk[0].Counts().BytesRead
		f.wantContent(chunks...)
		expect.Equal(t, "bytes from its peer", f.disk[0].Counts().BytesRead, before)
		f.setAway(1, 2)
		f.wantContent(chunks...)
	})
}

func TestReadDoesNotWaitForAStalledPeer(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		f := newFixture(t, rs, 4)
		_, chunks := f.write(5000)
		var waiting atomic.Int64
		f.disk[0].SetHook(func(ctx context.Context, _ mempeer.Op, _ string) error {
			waiting.Add(1)
			defer waiting.Add(-1)
			<-ctx.Done()
			return ctx.Err()
		})
		f.wantContent(chunks...)
		f.wantContent(chunks...)
		expect.Equal(t, "requests to the stalled peer", waiting.Load(), 1)
		f.options.Tasks.Close()
		expect.Equal(t, "requests after Close", waiting.Load(), 0)
	})
}

func TestChunkOutsideItsPackIsAnError(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(5000)
	for _, c := range []meta.Chunk{{Offset: -1, Length: 2}, {Offset: 1, Length: p.Size}, {Offset: 2}, {Offset: 3, Length: 1<<63 - 1}} {
		c.Pack = p.ID
		_, err := f.ReadChunk(t.Context(), c)
		expect.Contains(t, fmt.Sprint(err), "outside pack")
	}
}
