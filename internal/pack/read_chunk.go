package pack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

type stripeKey struct {
	pack   meta.ID
	stripe int
}

// ReadChunk returns the content of a chunk, which the caller must not change. Readers of the same
// chunk share one download, which runs under the ctx of the first. So ctx should be that of the
// volume, not of one request.
func (s *Store) ReadChunk(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	for {
		d, isNew := s.contents.join(chunk)
		if isNew {
			content, err := s.readFromColumns(ctx, chunk)
			if err != nil {
				content, err = s.readFromBlocks(ctx, chunk)
			}
			s.contents.finish(d, content, err)
		}
		<-d.done
		if !errors.Is(d.err, errNotPrefetched) {
			return d.content, d.err
		}
	}
}

// readFromColumns fetches no more than a chunk needs, and fails at any sign of damage.
func (s *Store) readFromColumns(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	stored, err := s.storedFromColumns(ctx, chunk)
	if err != nil {
		return nil, err
	}
	return s.unpack(chunk, stored)
}

// storedFromColumns returns the stored bytes of a chunk, unchecked.
func (s *Store) storedFromColumns(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
	cr, err := s.newColumnRead([]meta.Chunk{chunk})
	if err != nil {
		return nil, err
	}
	decoded, err := cr.run(ctx)
	if err != nil {
		return nil, err
	}
	return decoded.bytesOf(chunk), nil
}

// readFromBlocks decodes the stripes of a chunk from whole blocks. Their tags show where any damage is, so it
// gets around that, and notes it.
func (s *Store) readFromBlocks(ctx context.Context, chunk meta.Chunk) ([]byte, error) {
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
