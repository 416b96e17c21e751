package pack

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// readBlocks passes each of some blocks of a fragment to found: its content, or nil if it is
// bad. An error means that the peer is offline, or that the fragment is gone or may not be read.
func (s *Store) readBlocks(ctx context.Context, c *codedPack, f meta.Fragment, blocks []int, found func(block int, data []byte)) error {
	peer := s.pool.Peer(f.Peer)
	if peer == nil {
		return fmt.Errorf("the peer of fragment %s is %w", baseName(f), pool.ErrOffline)
	}
	for piece := range slices.Chunk(blocks, max(1, pool.ReadSize(ctx)/int(c.BlockSize))) {
		if err := c.readPiece(ctx, peer, f, piece, found); err != nil {
			return err
		}
	}
	return nil
}

func (c *codedPack) readPiece(ctx context.Context, peer *pool.Peer, f meta.Fragment, blocks []int, found func(int, []byte)) error {
	// Neighbours make one span.
	var spans []peers.Span
	var lengths []int64
	spanOf := make([]int, len(blocks))
	for i, block := range blocks {
		offset, length := c.geometry.Extent(formatOf(f), block)
		if i == 0 || block != blocks[i-1]+1 {
			spans, lengths = append(spans, peers.Span{Offset: offset}), append(lengths, 0)
		}
		spanOf[i] = len(spans) - 1
		lengths[spanOf[i]] += length
	}
	for i := range spans {
		spans[i].Data = make([]byte, lengths[i])
	}
	err := peer.Read(ctx, objectName(f), spans)
	if errors.Is(err, fs.ErrPermission) {
		return advice.AddFor(err, advice.GrantAccess, peer.String())
	}
	if err != nil && (ctx.Err() != nil || errors.Is(err, pool.ErrOffline) || errors.Is(err, fs.ErrNotExist)) {
		return err
	}
	for i, block := range blocks {
		switch {
		case err == nil:
			span := spans[spanOf[i]]
			offset, length := c.geometry.Extent(formatOf(f), block)
			stored := span.Data[min(offset-span.Offset, int64(len(span.Data))):]
			found(block, c.geometry.Check(formatOf(f), block, stored[:min(length, int64(len(stored)))]))
		case len(blocks) == 1:
			found(block, nil)
		default: // a bad sector fails the whole read, but spoils only its own block
			if err := c.readPiece(ctx, peer, f, blocks[i:i+1], found); err != nil {
				return err
			}
		}
	}
	return nil
}

// fetch returns the good ones of some blocks of a fragment, and reports any damage.
func (s *Store) fetch(ctx context.Context, c *codedPack, f meta.Fragment, blocks []int) (map[int][]byte, error) {
	good := map[int][]byte{}
	var bad []int
	err := s.readBlocks(ctx, c, f, blocks, func(block int, data []byte) {
		if data != nil {
			good[block] = data
		} else {
			bad = append(bad, block)
		}
	})
	s.noteDamage(f, bad)
	if errors.Is(err, fs.ErrNotExist) {
		s.noteNotFound(f)
	}
	return good, err
}

// noteDamage tells the index and the scrubber of bad blocks, unless they are known.
func (s *Store) noteDamage(f meta.Fragment, bad []int) {
	if !slices.ContainsFunc(bad, func(block int) bool { return !slices.Contains(f.BadBlocks, block) }) {
		return
	}
	slog.Warn("a fragment is damaged", "fragment", baseName(f), "peer", s.pool.Peer(f.Peer).String())
	if err := s.db.NoteBadBlocks(f, bad); err != nil {
		slog.Warn("cannot note the damage", "err", err)
	}
	s.pool.Alert()
}

// noteMismatch is for a pack in which a chunk does not match its hash, although no block can be blamed. A
// duplicate of such a chunk must be stored again.
func (s *Store) noteMismatch(id meta.ID) {
	if err := s.db.NoteMismatch(id); err != nil {
		slog.Warn("cannot note the damage", "err", err)
	}
}

func (s *Store) forgetMismatch(id meta.ID) {
	if mismatched, _ := s.db.Mismatched(id); mismatched {
		_ = s.db.ForgetMismatch(id) // a note that stays only has duplicates stored again
	}
}
