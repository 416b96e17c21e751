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

// Moving reports whether a pack is reserved.
func (s *Store) Moving(id meta.ID) bool {
	s.pins.mu.Lock()
	defer s.pins.mu.Unlock()
	return s.pins.moving[id] > 0
}

// Reserve keeps packs from being pinned until release is called, and returns those that are
// already, by a writer or because the caller needs them.
func (s *Store) Reserve(packs []meta.ID, needed map[meta.ID]bool) (pinned map[meta.ID]bool, release func()) {
	p := &s.pins
	p.mu.Lock()
	defer p.mu.Unlock()
	p.moving.add(1, packs...)
	var isPinned func(meta.ID) bool
	isPinned = func(id meta.ID) bool {
		return needed[id] || p.pinned[id] > 0 || slices.ContainsFunc(p.healed[id], isPinned)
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
