package pack

import (
	"bytes"
	"cmp"
	"context"
	"fmt"

	"github.com/zeebo/blake3"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

type stripeKey struct {
	pack   meta.ID
	stripe int
}

type chunkKey struct {
	pack   meta.ID
	offset int64
}

// ReadChunk returns the bytes of a chunk, which the caller must not change. Readers share
// their work, so ctx must outlive any one of them.
func (s *Store) ReadChunk(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	return s.chunks.get(chunkKey{chunk.Pack, chunk.Offset}, func() ([]byte, error) { return s.loadChunk(ctx, chunk) })
}

// Prefetch starts reading a chunk that will be wanted soon, unless too many are under way.
func (s *Store) Prefetch(ctx context.Context, chunk meta.Chunk) {
	if s.chunks.entries.Contains(chunkKey{chunk.Pack, chunk.Offset}) {
		return
	}
	select {
	case s.prefetches <- struct{}{}:
		go func() {
			_, _ = s.ReadChunk(ctx, chunk) // whoever needs it will meet the error
			<-s.prefetches
		}()
	default:
	}
}

func (c *coded) checkHolds(chunk meta.Chunk) error {
	if end := chunk.Offset + chunk.Length; chunk.Offset < 0 || end <= chunk.Offset || end > c.Size {
		return fmt.Errorf("chunk %d lies outside pack %s", chunk.ID, c.ID)
	}
	return nil
}

func (s *Store) loadChunk(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	c, err := s.find(chunk.Pack)
	if err != nil {
		return nil, err
	}
	if err := c.checkHolds(chunk); err != nil {
		return nil, err
	}
	start, end, size := chunk.Offset, chunk.Offset+chunk.Length, c.stripeSize()
	var stripes []int
	for i := start / size; i*size < end; i++ {
		stripes = append(stripes, int(i))
	}
	parts := make([][]byte, len(stripes))
	err = cmp.Or(pool.Each(stripes, func(i int) error {
		data, err := s.stripes.get(stripeKey{c.ID, i}, func() ([]byte, error) { return s.readStripe(ctx, c, i) })
		if base := int64(i) * size; err == nil {
			parts[i-stripes[0]] = data[max(start-base, 0):min(end-base, size)]
		}
		return err
	})...)
	if err != nil {
		return nil, err
	}
	data := bytes.Join(parts, nil)
	if hash := blake3.Sum256(data); !bytes.Equal(hash[:], chunk.Hash) {
		for _, i := range stripes {
			s.stripes.entries.Remove(stripeKey{c.ID, i})
		}
		return nil, fmt.Errorf("chunk %d of pack %s does not match its hash", chunk.ID, c.ID)
	}
	return data, nil
}
