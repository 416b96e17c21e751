package pack

import (
	"container/list"
	"sync"

	"github.com/rcfs/rcfs/meta"
)

const (
	cachedChunkBytes = 72 << 20
	// What a chunk takes in the cache beside its content.
	chunkOverhead = 512
)

type chunkKey struct {
	pack   meta.ID
	offset int64
}

// chunkCache holds the content of chunks, from the moment that their download begins. The oldest goes first, read
// or not: otherwise those that have been read would push out those that were fetched ahead.
type chunkCache struct {
	mu      sync.Mutex
	entries map[chunkKey]*list.Element
	order   list.List // of *download, the oldest first
	bytes   int64
}

// download is a chunk that is being read, or has been.
type download struct {
	chunk   meta.Chunk
	done    chan struct{} // closed when content or err is set
	content []byte
	err     error
}

func (d *download) key() chunkKey { return chunkKey{d.chunk.Pack, d.chunk.Offset} }
func (d *download) cost() int64   { return d.chunk.Size + chunkOverhead }

// join returns the download of a chunk. If that is new, the caller must finish it.
func (c *chunkCache) join(chunk meta.Chunk) (d *download, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[chunkKey{chunk.Pack, chunk.Offset}]; e != nil {
		return e.Value.(*download), false
	}
	d = &download{chunk: chunk, done: make(chan struct{})}
	c.entries[d.key()] = c.order.PushBack(d)
	c.bytes += d.cost()
	for c.bytes > cachedChunkBytes {
		c.remove(c.order.Front())
	}
	return d, true
}

// finish wakes those who wait for a download. An error is not kept.
func (c *chunkCache) finish(d *download, content []byte, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[d.key()]; err != nil && e != nil && e.Value == d {
		c.remove(e)
	}
	d.content, d.err = content, err
	close(d.done)
}

func (c *chunkCache) remove(e *list.Element) {
	d := c.order.Remove(e).(*download)
	delete(c.entries, d.key())
	c.bytes -= d.cost()
}
