package pack

import (
	"slices"
	"sync"

	"github.com/rcfs/rcfs/meta"
)

// Changes that are not committed may point a file at chunks that the index has, and the index does
// not know of that yet. So they pin those packs: no commit may delete or move what a pinned pack
// holds, and while such a commit is under way, the pack cannot be pinned.
type pins struct {
	mu             sync.Mutex
	pinned, moving counts
	// chunks pin whichever packs they are in, or come to be in.
	chunks map[*Pending]int
	// healed lists for a pack those from which it has taken chunks over. Their pins hold for it too.
	healed map[meta.ID][]meta.ID
}

type counts map[meta.ID]int

func (c counts) add(by int, packs ...meta.ID) {
	for _, id := range packs {
		if c[id] += by; c[id] == 0 {
			delete(c, id)
		}
	}
}

// pin fails only for a pack that had no pin.
func (p *pins) pin(id meta.ID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	ok := p.moving[id] == 0 || p.pinned[id] > 0
	if ok {
		p.pinned.add(1, id)
	}
	return ok
}

func (p *pins) unpin(packs []meta.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pinned.add(-1, packs...)
}

func (p *pins) noteHealed(from, to meta.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Contains(p.healed[to], from) {
		p.healed[to] = append(p.healed[to], from)
	}
}

// Ref names a pack by its id, or by a chunk that may not have a pack yet.
type Ref struct {
	Pack    meta.ID
	Pending *Pending
}

func (r Ref) pack() meta.ID {
	if r.Pending == nil {
		return r.Pack
	}
	_, place := r.Pending.Content()
	return place.Pack
}

// Pin pins all of some packs until [Store.Unpin], or none if one of them is reserved. A chunk may have
// moved since the caller looked it up, so the caller must look again afterwards.
func (s *Store) Pin(refs []Ref) bool {
	p := &s.pins
	p.mu.Lock()
	defer p.mu.Unlock()
	if slices.ContainsFunc(refs, func(r Ref) bool { return p.moving[r.pack()] > 0 }) {
		return false
	}
	p.addRefs(1, refs)
	return true
}

// Unpin undoes a [Store.Pin] that has succeeded.
func (s *Store) Unpin(refs []Ref) {
	s.pins.mu.Lock()
	defer s.pins.mu.Unlock()
	s.pins.addRefs(-1, refs)
}

func (p *pins) addRefs(by int, refs []Ref) {
	for _, r := range refs {
		if r.Pending == nil {
			p.pinned.add(by, r.Pack)
			continue
		}
		p.chunks[r.Pending] += by
		if p.chunks[r.Pending] == 0 {
			delete(p.chunks, r.Pending)
		}
	}
}

// Reserve keeps packs from being pinned until release is called, and returns those that are already.
func (s *Store) Reserve(packs []meta.ID) (pinned map[meta.ID]bool, release func()) {
	p := &s.pins
	p.mu.Lock()
	defer p.mu.Unlock()
	p.moving.add(1, packs...)
	byChunk := map[meta.ID]bool{}
	for pending := range p.chunks {
		byChunk[Ref{Pending: pending}.pack()] = true
	}
	var isPinned func(meta.ID) bool
	isPinned = func(id meta.ID) bool {
		return byChunk[id] || p.pinned[id] > 0 || slices.ContainsFunc(p.healed[id], isPinned)
	}
	pinned = map[meta.ID]bool{}
	for _, id := range packs {
		pinned[id] = isPinned(id)
	}
	return pinned, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.moving.add(-1, packs...)
	}
}
