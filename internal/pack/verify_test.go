package pack

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
)

func TestVerifyDownloadsNoMoreThanItMust(t *testing.T) {
	f := newFixture(t, rc, 4)
	p, _ := f.write(30_000)
	size := p.Fragments[0].Size
	f.disk[1].SetHook(func(context.Context, mempeer.Op, string) error { return errors.ErrUnsupported })
	expect.Equal(t, "the second host hashes", f.peer[1].TryHostHash(t.Context()), false)
	f.disk[1].SetHook(nil)
	for _, c := range []struct {
		slot             int
		depth            Depth
		read             int64
		hashed, verified bool
	}{
		{0, Depth{Whole: true}, 0, true, true},
		{1, Depth{}, 0, false, false},
		{1, Depth{Sample: 0.1}, p.BlockSize + seal.TagSize, false, false},
		{1, Depth{Whole: true}, size, false, true},
		{2, Depth{Sample: 1}, size, false, true},
	} {
		read := f.bytesRead(func() {
			hashed, err := f.Verify(t.Context(), p, c.slot, c.depth)
			expect.NoError(t, err)
			expect.Equal(t, "hashed", hashed, c.hashed)
		})
		expect.Equal(t, fmt.Sprintf("bytes read for %+v", c), read, c.read)
		expect.Equal(t, "verified", f.pack(p.ID).Fragments[c.slot].Verified != 0, c.verified)
	}
}

func TestVerifyNamesEveryBadBlock(t *testing.T) {
	f := newFixture(t, rc, 4)
	p, _ := f.write(5000)
	f.rot(p, 0, 1)
	f.rot(p, 1, fragment.HeaderBlock)
	f.remove(p.Fragments[2])
	expect.NoError(t, f.MarkDamaged(p.Fragments[3])) // wrongly, which Verify clears
	for slot := range 4 {
		_, err := f.Verify(t.Context(), p, slot, Depth{})
		expect.NoError(t, err)
	}
	f.wantBadBlocks(p.ID, map[int][]int{0: {1}, 1: {fragment.HeaderBlock}, 2: {fragment.HeaderBlock, 0, 1}})
}

func TestVerifyBlamesNoBlockOfAPeerThatIsAway(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(5000)
	f.disk[0].SetAway(true)
	_, err := f.Verify(t.Context(), p, 0, Depth{Whole: true})
	wantError(t, err, pool.ErrOffline)
	f.wantBadBlocks(p.ID, map[int][]int{})
}
