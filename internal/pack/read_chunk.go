package pack

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/rcfs/rcfs/internal/task"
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
	return s.contents.get(chunkKey{chunk.Pack, chunk.Offset}, func() ([]byte, error) { return s.loadChunk(ctx, chunk) })
}

// Prefetch starts reading a chunk that will be wanted soon, unless too many are under way.
func (s *Store) Prefetch(ctx context.Context, chunk meta.Chunk) {
	if s.contents.entries.Contains(chunkKey{chunk.Pack, chunk.Offset}) {
		return
	}
	select {
	case s.prefetches <- struct{}{}:
		s.tasks.Go(ctx, func(ctx context.Context) {
			_, _ = s.ReadChunk(ctx, chunk) // whoever needs it will meet the error
			<-s.prefetches
		})
	default:
	}
}

func (c *coded) checkHolds(chunk meta.Chunk) error {
	if end := chunk.Offset + chunk.Length; chunk.Offset < 0 || end <= chunk.Offset || end > c.Size {
		return fmt.Errorf("chunk %d lies outside pack %s", chunk.ID, c.ID)
	}
	return nil
}

func (c *coded) stripesOf(chunk meta.Chunk) (stripes []int) {
	for i := chunk.Offset / c.geometry.StripeSize(); i*c.geometry.StripeSize() < chunk.Offset+chunk.Length; i++ {
		stripes = append(stripes, int(i))
	}
	return stripes
}

// bytesOf returns a copy of a chunk as it is stored, or nil if one of its stripes is missing.
func (c *coded) bytesOf(chunk meta.Chunk, stripes map[int]symbols) []byte {
	if parts := c.partsOf(chunk, stripes); parts != nil {
		return bytes.Join(parts, nil)
	}
	return nil
}

// partsOf returns the places of a chunk in its stripes, or nil if one of those is missing.
func (c *coded) partsOf(chunk meta.Chunk, stripes map[int]symbols) (parts [][]byte) {
	perStripe := int64(c.code.Symbols())
	for i := chunk.Offset / c.BlockSize; i*c.BlockSize < chunk.Offset+chunk.Length; i++ {
		stripe := stripes[int(i/perStripe)]
		if stripe == nil {
			return nil
		}
		start := chunk.Offset - i*c.BlockSize
		parts = append(parts, stripe[i%perStripe][max(start, 0):min(start+chunk.Length, c.BlockSize)])
	}
	return parts
}

func (s *Store) loadChunk(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	c, err := s.geometries.get(chunk.Pack, func() (*coded, error) { return s.find(chunk.Pack) })
	if err != nil {
		return nil, err
	}
	if err := c.checkHolds(chunk); err != nil {
		return nil, err
	}
	content, wrong, err := s.decodeChunk(ctx, c, chunk)
	if !wrong {
		return content, err
	}
	c.searching.Lock()
	defer c.searching.Unlock()
	// The reader before this one may have noted the wrong blocks.
	if content, wrong, err = s.decodeChunk(ctx, c, chunk); !wrong {
		return content, err
	}
	if now, findErr := s.find(c.ID); findErr == nil {
		if stored := s.newDecoder(now).readAround(ctx, chunk); stored != nil {
			return s.unpack(chunk, stored)
		}
	}
	return nil, err
}

// decodeChunk reads a chunk from the best blocks. It is wrong if they have good tags, and yet do
// not give its hash.
func (s *Store) decodeChunk(ctx context.Context, c *coded, chunk meta.Chunk) (content []byte, wrong bool, err error) {
	var mu sync.Mutex
	stripes := map[int]symbols{}
	err = cmp.Or(task.Each(c.stripesOf(chunk), func(i int) error {
		data, err := s.stripes.get(stripeKey{c.ID, i}, func() (symbols, error) {
			now, err := s.find(c.ID)
			if err != nil {
				return nil, err
			}
			return s.readStripe(ctx, now, i, tryBadBlocks)
		})
		mu.Lock()
		defer mu.Unlock()
		stripes[i] = data
		return err
	})...)
	if err != nil {
		return nil, false, err
	}
	if content, err = s.unpack(chunk, c.bytesOf(chunk, stripes)); err != nil {
		for i := range stripes {
			s.stripes.entries.Remove(stripeKey{c.ID, i})
		}
	}
	return content, err != nil, err
}

// unpack returns the content of a chunk from its stored bytes, which it may overwrite.
func (s *Store) unpack(chunk meta.Chunk, stored []byte) ([]byte, error) {
	content, err := s.chunks.Open(stored, chunk.Size, chunk.Hash)
	if err != nil {
		return nil, fmt.Errorf("chunk %d of pack %s: %w", chunk.ID, chunk.Pack, err)
	}
	return content, nil
}
