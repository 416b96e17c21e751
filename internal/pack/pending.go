package pack

import (
	"sync"

	"github.com/rcfs/rcfs/meta"
)

// Pending is a chunk that no commit holds yet. It grows until it is given to a [Writer], and
// its bytes stay in memory until their pack is on the peers.
type Pending struct {
	mu           sync.Mutex
	data         []byte
	stored       meta.Chunk // only the ID, until the chunk has a place
	inStoredForm bool       // it is being repacked: data is as it will be stored, and stored lacks only the place
}

// NewPending returns an empty chunk that grows into the capacity of room.
func NewPending(id uint64, room []byte) *Pending {
	return &Pending{data: room[:0], stored: meta.Chunk{ID: id}}
}

// Append adds a copy of data.
func (p *Pending) Append(data []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.data = append(p.data, data...)
}

// Content returns the bytes so far, which never change, or else nil and where they are stored.
func (p *Pending) Content() ([]byte, meta.Chunk) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.data, p.stored
}

func (p *Pending) size() int64 {
	data, _ := p.Content()
	return int64(len(data))
}

func (p *Pending) setStored(stored meta.Chunk) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.data, p.stored = nil, stored
}
