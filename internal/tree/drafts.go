package tree

import (
	"sync"
	"time"
)

const (
	// DraftIdleTime is how long a draft can go without a write before its writer may be taken for gone.
	DraftIdleTime = 15 * time.Second
	// Unless its space is wanted, such a draft outlasts the next night.
	draftKeepTime = 36 * time.Hour
)

// drafts are those that have not ended. One whose writer is gone stays for a while, so that gc leaves its content
// for the next attempt.
type drafts struct {
	mu   sync.Mutex
	open map[uint64]*draft
}

// add takes a new draft, which is busy.
func (all *drafts) add(d *draft) {
	all.mu.Lock()
	defer all.mu.Unlock()
	d.busy, all.open[d.ino] = true, d
}

// take gives the caller a draft until it puts that back.
func (all *drafts) take(ino uint64) (*draft, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	d := all.open[ino]
	if d == nil || d.busy {
		return nil, errRaced
	}
	d.busy = true
	return d, nil
}

func (all *drafts) putBack(d *draft) {
	all.mu.Lock()
	defer all.mu.Unlock()
	d.busy, d.used = false, time.Now()
}

func (all *drafts) anyIdle(idle time.Duration) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, d := range all.open {
		if !d.busy && time.Since(d.used) >= idle {
			return true
		}
	}
	return false
}

// end lets go of a draft that the caller has taken. That deletes its inode, unless it has got a name.
func (m *Mirror) end(d *draft) {
	m.drafts.mu.Lock()
	delete(m.drafts.open, d.ino)
	m.drafts.mu.Unlock()
	m.tree.Release(d.ino)
}

// Discard ends a draft, if it still exists.
func (m *Mirror) Discard(ino uint64) { m.discardIf(func(d *draft) bool { return d.ino == ino }) }

// DiscardIdle ends the drafts that have had no write for some time.
func (m *Mirror) DiscardIdle(idle time.Duration) {
	m.discardIf(func(d *draft) bool { return time.Since(d.used) >= idle })
}

func (m *Mirror) discardIf(unwanted func(*draft) bool) {
	var taken []*draft
	m.drafts.mu.Lock()
	for _, d := range m.drafts.open {
		if !d.busy && unwanted(d) {
			d.busy, taken = true, append(taken, d)
		}
	}
	m.drafts.mu.Unlock()
	for _, d := range taken {
		m.end(d)
	}
}
