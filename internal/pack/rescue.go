package pack

import (
	"bytes"
	"context"
	"errors"

	"github.com/zeebo/blake3"

	"github.com/rcfs/rcfs/meta"
)

// Rescue stores those of some chunks that can still be read in a new pack. That is the way back
// to health for the neighbours of a stripe that is lost, since their own pack cannot be
// regenerated. The old pack is left as it is. The chunks are in the order of their offsets.
//
// Unless no chunk can be read, it has commit record the new pack and the new places.
func (s *Store) Rescue(ctx context.Context, p meta.Pack, settings meta.Settings, chunks []meta.Chunk, commit func(*meta.Changes) error) error {
	w, err := s.NewWriter(ctx, settings)
	if err != nil {
		return err
	}
	if err := w.Accepts(0); err != nil {
		return err
	}
	saved, err := s.salvage(ctx, p, chunks)
	if err != nil || len(saved) == 0 {
		return err
	}
	needed := map[*Pending]bool{}
	for _, chunk := range saved {
		w.Add(chunk)
		needed[chunk] = true
	}
	w.Cut()
	var changes meta.Changes
	if changes.Packs, err = w.Flush(needed); err != nil {
		return err
	}
	for _, chunk := range saved {
		_, place := chunk.Content()
		changes.Chunks = append(changes.Chunks, place)
	}
	if err = commit(&changes); err == nil {
		w.Committed()
	}
	return err
}

// salvage goes around the caches, whose readers must not be failed by the end of ctx.
func (s *Store) salvage(ctx context.Context, p meta.Pack, chunks []meta.Chunk) (saved []*Pending, err error) {
	c, err := s.open(p)
	if err != nil {
		return nil, err
	}
	content, size := make([]byte, int64(c.stripes)*c.stripeSize()), c.stripeSize()
	var next int64 // the first stripe not tried
	for _, chunk := range chunks {
		if err := c.checkHolds(chunk); err != nil {
			return nil, err
		}
		end := chunk.Offset + chunk.Length
		for next = max(next, chunk.Offset/size); next*size < end; next++ {
			stripe, err := s.readStripe(ctx, c, int(next))
			if err != nil && !errors.Is(err, ErrUnreadable) {
				return nil, err
			}
			copy(content[next*size:], stripe)
		}
		data := content[chunk.Offset:end]
		if hash := blake3.Sum256(data); bytes.Equal(hash[:], chunk.Hash) {
			saved = append(saved, &Pending{data: data, stored: meta.Chunk{ID: chunk.ID}})
		}
	}
	return saved, nil
}
