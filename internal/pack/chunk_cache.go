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
	// How often a chunk that was fetched ahead, and has not been read, is spared when its turn comes to go.
	reprievesOfUnread = 3
)

type chunkKey struct {
	pack   meta.ID
	offset int64
}

func keyOf(chunk meta.Chunk) chunkKey { return chunkKey{chunk.Pack, chunk.Offset} }

// chunkCache holds the content of chunks, from the moment that their download begins. The one used longest ago
// goes first. But those that a fast reader is done with must not push out those that were fetched for a slow one.
type chunkCache struct {
	mu      sync.Mutex
	entries map[chunkKey]*list.Element
	order   list.List // of *download, the next to go first
	bytes   int64
}

// download is a chunk that is being read, or has been.
type download struct {
	chunk     meta.Chunk
	done      chan struct{} // closed when content or err is set
	content   []byte
	err       error
	reprieves int // guarded by the cache's mu
}

func (d *download) cost() int64 { return d.chunk.Size + chunkOverhead }

// join returns the download of a chunk for a reader. If that is new, the caller must finish it.
func (c *chunkCache) join(chunk meta.Chunk) (d *download, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[keyOf(chunk)]
	if e == nil {
		return c.add(chunk, 0), true
	}
	c.order.MoveToBack(e)
	d = e.Value.(*download)
	d.reprieves = 0
	return d, false
}

// expect returns a download that the caller must finish, or nil if the chunk has one.
func (c *chunkCache) expect(chunk meta.Chunk) *download {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[keyOf(chunk)]; e != nil {
		e.Value.(*download).reprieves = reprievesOfUnread
		return nil
	}
	return c.add(chunk, reprievesOfUnread)
}

func (c *chunkCache) add(chunk meta.Chunk, reprieves int) *download {
	d := &download{chunk: chunk, done: make(chan struct{}), reprieves: reprieves}
	for c.bytes+d.cost() > cachedChunkBytes && c.order.Len() > 0 {
		if oldest := c.order.Front().Value.(*download); oldest.reprieves > 0 {
			oldest.reprieves--
			c.order.MoveToBack(c.order.Front())
		} else {
			c.remove(c.order.Front())
		}
	}
	c.entries[keyOf(chunk)] = c.order.PushBack(d)
	c.bytes += d.cost()
	return d
}

// finish wakes those who wait for a download. An error is not kept.
func (c *chunkCache) finish(d *download, content []byte, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.entries[keyOf(d.chunk)]; err != nil && e != nil && e.Value == d {
		c.remove(e)
	}
	d.content, d.err = content, err
	close(d.done)
}

func (c *chunkCache) remove(e *list.Element) {
	d := c.order.Remove(e).(*download)
	delete(c.entries, keyOf(d.chunk))
	c.bytes -= d.cost()
}
