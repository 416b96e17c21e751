package pack

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Depth says how far to verify a fragment. A host that can hash all of it always does.
type Depth struct {
	// Sample is the share of the blocks to download, from 0 to 1.
	Sample float64
	// Whole downloads every block unless the host's hash has vouched for it.
	Whole bool
}

// Verify checks that a fragment is on its disk as it was stored, and notes the result in the index.
// It reports whether the host's hash vouched for it. At any sign of damage it downloads all of it,
// to know which blocks are still good. It is no substitute for [Store.Audit].
func (s *Store) Verify(ctx context.Context, p meta.Pack, slot int, depth Depth) (hashed bool, err error) {
	c, err := s.open(p)
	if err != nil {
		return false, err
	}
	f, peer := p.Fragments[slot], s.pool.Peer(p.Fragments[slot].Peer)
	note := func(bad []int) error {
		if Unaudited(p, f) {
			return s.db.NoteVerified(f, 0, bad)
		}
		return s.db.NoteVerified(f, time.Now().Unix(), bad)
	}
	ctx = peers.Uncached(ctx)
	every, discard := c.everyBlock(f), func(int, []byte) {}
	hashed = peer.HostHashIs(ctx, objectName(f), f.SHA256)
	suspect := depth.Sample >= 1 || !hashed && peer.Status().HostHashes
	if !suspect && (hashed || !depth.Whole) {
		bad, err := s.badBlocks(ctx, c, f, sample(every[1:], depth.Sample), discard)
		switch {
		case err != nil:
			return hashed, err
		case len(bad) == 0 && hashed:
			return true, note(nil)
		case len(bad) == 0:
			return false, nil
		}
	}
	bad, err := s.badBlocks(ctx, c, f, every, discard)
	if err != nil {
		return false, err
	}
	return false, note(bad)
}

// PickSample picks blocks of a fragment at random, on average a share of them. A small share mostly picks none.
func (s *Store) PickSample(p meta.Pack, slot int, share float64) []int {
	if share <= 0 || p.BlockSize == 0 {
		return nil
	}
	count := int(share*float64(p.Fragments[slot].Size)/float64(p.BlockSize) + rand.Float64())
	if count == 0 {
		return nil
	}
	c, err := s.open(p)
	if err != nil {
		return nil // a read or a scrub reports such a pack
	}
	return pick(c.everyBlock(p.Fragments[slot])[1:], count)
}

// VerifySample checks some blocks of a fragment, and reports damage as a read does.
func (s *Store) VerifySample(ctx context.Context, p meta.Pack, slot int, blocks []int) (intact bool, err error) {
	c, err := s.open(p)
	if err != nil {
		return false, err
	}
	good, err := s.fetch(ctx, c, p.Fragments[slot], blocks)
	if errors.Is(err, fs.ErrNotExist) { // that has been noted, and a listing shows how many are gone
		return true, nil
	}
	return len(good) == len(blocks), err
}

// everyBlock returns the numbers of a fragment's blocks, the header first.
func (c *codedPack) everyBlock(f meta.Fragment) []int {
	every := []int{fragment.HeaderBlock}
	for block := range c.geometry.Blocks(f.Slot) {
		every = append(every, block)
	}
	return every
}

// sample picks a share of the blocks at random, and at least one unless the share is 0.
func sample(blocks []int, share float64) []int {
	return pick(blocks, int(math.Ceil(share*float64(len(blocks)))))
}

func pick(blocks []int, count int) []int {
	blocks = slices.Clone(blocks)
	rand.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	blocks = blocks[:min(count, len(blocks))]
	slices.Sort(blocks)
	return blocks
}

// badBlocks reads some blocks of a fragment, and passes those that are not bad to good.
func (s *Store) badBlocks(ctx context.Context, c *codedPack, f meta.Fragment, blocks []int, good func(block int, data []byte)) (bad []int, err error) {
	err = s.readBlocks(ctx, c, f, blocks, func(block int, data []byte) {
		if data == nil || block == fragment.HeaderBlock && !bytes.Equal(data, c.geometry.Header(formatOf(f))) {
			bad = append(bad, block)
		} else {
			good(block, data)
		}
	})
	if errors.Is(err, fs.ErrNotExist) {
		return blocks, nil
	}
	return bad, err
}

// MarkDamaged makes a fragment count as damaged, although none of its blocks is known to be. It notes
// the header as bad, which no read needs.
func (s *Store) MarkDamaged(f meta.Fragment) error {
	return s.db.NoteBadBlocks(f, []int{fragment.HeaderBlock})
}
