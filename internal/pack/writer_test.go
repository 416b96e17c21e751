package pack

import (
	"context"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
)

func TestChunkCanBeReadBeforeItsCommit(t *testing.T) {
	f := newFixture(t, rs, 4)
	pending := f.add(f.noise(5000))
	expect.Equal(t, "unstored", f.writer.UnstoredBytes(), 5000)
	_, err := f.flush(pending)
	expect.NoError(t, err)
	data, place := pending.Content()
	if data != nil || !f.Uncommitted(place.Pack) || f.writer.UnstoredBytes() != 0 {
		t.Fatal("its bytes are still in memory, or its pack is not known")
	}
	got, err := f.ReadChunk(t.Context(), place)
	expect.NoError(t, err)
	expect.Equal(t, "content", got, f.content[1])
	f.commit(pending)
	expect.Equal(t, "uncommitted", f.Uncommitted(place.Pack), false)
}

func TestFailedPackIsStoredAgainWithTheChunksStillNeeded(t *testing.T) {
	f := newFixture(t, rs, 4)
	f.failPacks(2, mempeer.Put, syscall.EIO)
	f.failPacks(3, mempeer.Put, syscall.EIO)
	kept, deleted := f.add(f.noise(5000)), f.add(f.noise(3000))
	_, err := f.flush(kept, deleted)
	wantError(t, err, ErrTooFewPeers, syscall.EIO)
	expect.Equal(t, "fragments left behind", f.fragmentsOnPeers(), 0)
	expect.Equal(t, "more may be added", f.writer.Wait(), false)
	expect.Equal(t, "unstored", f.writer.UnstoredBytes(), 8000)

	f.failPacks(2, mempeer.Put, nil)
	f.failPacks(3, mempeer.Put, nil)
	expect.NoError(t, f.writer.Switch(rc, func() error { return nil }))
	places := f.commit(kept)
	p := f.pack(places[0].Pack)
	expect.Equal(t, "size", p.Size, 5000)
	expect.Equal(t, "code", p.Settings.Code, "rc")
	expect.Equal(t, "more may be added", f.writer.Wait(), true)
	expect.Equal(t, "unstored", f.writer.UnstoredBytes(), 0)
	f.wantAnyK(p, places)
}

func TestFailedPackThatNobodyNeedsIsDropped(t *testing.T) {
	f := newFixture(t, rs, 4)
	f.setAway(0, 1)
	_, err := f.flush(f.add(f.noise(100)))
	wantError(t, err, ErrTooFewPeers)
	changes, err := f.flush()
	expect.NoError(t, err)
	expect.Equal(t, "packs", len(changes.Packs), 0)
	expect.Equal(t, "more may be added", f.writer.Wait(), true)
}

func TestRepeatedCommitNoticesThatItsPackIsGone(t *testing.T) {
	f := newFixture(t, rs, 4)
	pending := f.add(f.noise(100))
	changes, err := f.flush(pending)
	expect.NoError(t, err)
	f.remove(changes.Packs[0].Fragments[:2]...)
	_, err = f.flush(pending)
	expect.NoError(t, err)
	f.remove(changes.Packs[0].Fragments[2])
	_, err = f.flush(pending)
	wantError(t, err, ErrTooFewPeers)
}

func TestWaitBlocksWhileThePeersAreBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, rs, 4)
		f.writer.policy.Load().packSize = 1000
		resume := make(chan struct{})
		f.disk[0].SetHook(func(context.Context, mempeer.Op, string) error { <-resume; return nil })
		var chunks []*Pending
		for range parallelPacks + 1 {
			expect.Equal(t, "more may be added", f.writer.Wait(), true)
			chunks = append(chunks, f.add(f.noise(1000)))
		}
		waited := make(chan bool, 1)
		go func() { waited <- f.writer.Wait() }()
		synctest.Wait()
		returned := len(waited)
		close(resume)
		expect.Equal(t, "waits that returned early", returned, 0)
		expect.Equal(t, "more may be added", <-waited, true)
		f.wantContent(f.commit(chunks...)...)
		expect.Equal(t, "fragments", f.fragmentsOnPeers(), 4*len(chunks))
	})
}

func TestSwitchKeepsTheCodeIfItsCommitFails(t *testing.T) {
	f := newFixture(t, rs, 4)
	wantError(t, f.writer.Switch(rc, func() error { return syscall.EIO }), syscall.EIO)
	expect.Equal(t, "code", f.writer.Settings().Code, "rs")
}
