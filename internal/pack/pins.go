package pack

import (
	"slices"
	"sync"

	"github.com/rcfs/rcfs/meta"
)

// pins keeps gc from deleting a pack that an uncommitted change needs.
//
// Such a change may point a file at a stored chunk, by deduplication or by a copy, while the index
// still shows that chunk as unused. So the change first pins the chunk's pack. A commit that deletes
// packs, or moves their chunks, first blocks new pins on them, and leaves out those that are pinned. A blocked
// pack gets no first pin.
type pins struct {
	mu              sync.Mutex
	pinned, blocked counts
	// chunks pin whichever packs they are in, or come to be in.
	chunks map[*Pending]int
	// healed lists, for a pack, the damaged packs whose chunks it has stored again under the same ids. A
	// pin on one of those holds for it too, since the pinned chunks may now be in it. A pack leaves the list with
	// its last pin, which is no earlier than the commit that moves the chunks.
	healed map[meta.ID][]meta.ID
}

type counts map[meta.ID]int

func (c counts) add(by int, packs ...meta.ID) {
	for _, id := range packs {
		c[id] += by
		if c[id] == 0 {
			delete(c, id)
		}
	}
}

// pin adds a pin, unless the pack is blocked and has none yet. If it has one, whoever blocked it
// knows to leave it alone.
func (p *pins) pin(id meta.ID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	ok := p.blocked[id] == 0 || p.pinned[id] > 0
	if ok {
		p.pinned.add(1, id)
	}
	return ok
}

func (p *pins) unpin(packs []meta.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pinned.add(-1, packs...)
	p.forgetHealed()
}

func (p *pins) forgetHealed() {
	if len(p.healed) == 0 {
		return
	}
	isPinned := p.pinTest()
	for to, from := range p.healed {
		p.healed[to] = slices.DeleteFunc(from, func(id meta.ID) bool { return !isPinned(id) })
		if len(p.healed[to]) == 0 {
			delete(p.healed, to)
		}
	}
}

// pinTest returns a test of whether a pack is pinned in any way. It holds while p.mu is held.
func (p *pins) pinTest() (isPinned func(meta.ID) bool) {
	byChunk := map[meta.ID]bool{}
	for pending := range p.chunks {
		byChunk[Ref{Pending: pending}.pack()] = true
	}
	isPinned = func(id meta.ID) bool {
		return byChunk[id] || p.pinned[id] > 0 || slices.ContainsFunc(p.healed[id], isPinned)
	}
	return isPinned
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

// Pin pins all of some packs until [Store.Unpin], or none if one of them is blocked. A chunk may have
// moved since the caller looked it up, so the caller must look again afterwards.
func (s *Store) Pin(refs []Ref) bool {
	p := &s.pins
	p.mu.Lock()
	defer p.mu.Unlock()
	if slices.ContainsFunc(refs, func(r Ref) bool { return p.blocked[r.pack()] > 0 }) {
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
	s.pins.forgetHealed()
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

// BlockPins keeps packs from being pinned until release is called, and returns those that are already.
func (s *Store) BlockPins(packs []meta.ID) (pinned map[meta.ID]bool, release func()) {
	p := &s.pins
	p.mu.Lock()
	defer p.mu.Unlock()
	p.blocked.add(1, packs...)
	isPinned := p.pinTest()
	pinned = map[meta.ID]bool{}
	for _, id := range packs {
		pinned[id] = isPinned(id)
	}
	return pinned, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.blocked.add(-1, packs...)
	}
}
