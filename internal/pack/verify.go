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

	"github.com/rcfs/rcfs/meta"
)

// Depth says how far to verify a fragment.
type Depth struct {
	// Sample is the share of the blocks to download, from 0 to 1.
	Sample float64
	// Hash has the host hash the whole fragment, where it can.
	Hash bool
	// Whole downloads every block unless the host's hash has vouched for it.
	Whole bool
}

// Verify checks a fragment, and notes the result in the index. It reports whether the host
// hashed it. At any sign of damage it downloads all of it, to know which blocks are still good.
func (s *Store) Verify(ctx context.Context, p meta.Pack, slot int, depth Depth) (hashed bool, err error) {
	c, err := s.open(p)
	if err != nil {
		return false, err
	}
	f, peer := p.Fragments[slot], s.pool.Peer(p.Fragments[slot].Peer)
	if !peer.Online() {
		return false, nil
	}
	every := []int{headerBlock}
	for block := range c.blocks(f) {
		every = append(every, block)
	}
	suspect := len(f.BadBlocks) > 0 || depth.Sample >= 1
	if !suspect && depth.Hash && peer.Status().HostHashes {
		hashed = peer.HostHashIs(ctx, objectName(f), f.SHA256)
		suspect = !hashed
	}
	if !suspect && (hashed || !depth.Whole) {
		bad, err := s.badBlocks(ctx, c, f, sample(every[1:], depth.Sample))
		switch {
		case err != nil:
			return hashed, err
		case len(bad) == 0 && hashed:
			return true, s.db.NoteVerified(f, time.Now().Unix(), nil)
		case len(bad) == 0:
			return false, nil
		}
	}
	bad, err := s.badBlocks(ctx, c, f, every)
	if err != nil {
		return false, err
	}
	return false, s.db.NoteVerified(f, time.Now().Unix(), bad)
}

// sample picks a share of the blocks at random, and at least one unless the share is 0.
func sample(blocks []int, share float64) []int {
	blocks = slices.Clone(blocks)
	rand.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	blocks = blocks[:int(math.Ceil(share*float64(len(blocks))))]
	slices.Sort(blocks)
	return blocks
}

func (s *Store) badBlocks(ctx context.Context, c *coded, f meta.Fragment, blocks []int) (bad []int, err error) {
	err = s.readBlocks(ctx, c, f, blocks, func(block int, data []byte) {
		if data == nil || block == headerBlock && !bytes.Equal(data, c.headerOf(f)) {
			bad = append(bad, block)
		}
	})
	if errors.Is(err, fs.ErrNotExist) {
		return blocks, nil
	}
	return bad, err
}
