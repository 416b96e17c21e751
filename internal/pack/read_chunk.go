package pack

import (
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

// ReadChunk returns the content of a chunk, which the caller must not change. Readers of the same
// stripe share one download, which runs under the ctx of the first. So ctx should be that of the
// volume, not of one request.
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

func (s *Store) loadChunk(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	c, err := s.geometries.get(chunk.Pack, func() (*codedPack, error) { return s.find(chunk.Pack) })
	if err != nil {
		return nil, err
	}
	if err := c.checkContains(chunk); err != nil {
		return nil, err
	}
	content, wrong, err := s.decodeChunk(ctx, c, chunk)
	if !wrong {
		return content, err
	}
	c.searching.Lock()
	defer c.searching.Unlock()
	// The reader before this one may have noted the wrong blocks.
	content, wrong, err = s.decodeChunk(ctx, c, chunk)
	if !wrong {
		return content, err
	}
	if now, findErr := s.find(c.ID); findErr == nil {
		if stored := s.newDecoder(now).readAvoidingWrongBlocks(ctx, chunk); stored != nil {
			return s.unpack(chunk, stored)
		}
	}
	return nil, err
}

// decodeChunk reads a chunk from the best blocks. wrong says that those have good tags, and yet do not
// give the chunk's hash.
func (s *Store) decodeChunk(ctx context.Context, c *codedPack, chunk meta.Chunk) (content []byte, wrong bool, err error) {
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
	content, err = s.unpack(chunk, c.bytesOf(chunk, stripes))
	if err != nil {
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
