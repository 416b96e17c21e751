package repair

import (
	"context"
	"sync"
	"time"

	"github.com/rcfs/rcfs/meta"
)

// New fragments are committed when those of this many packs have gathered, or the first is this old.
const (
	batchPacks = 256
	batchAge   = 5 * time.Second
)

// replacement is new fragments of one pack, which take effect together.
type replacement struct {
	pack      meta.Pack // as it was
	fragments []meta.Fragment
	moved     bool // copied, not regenerated
}

// batch is the replacements that wait for a commit.
type batch struct {
	mu    sync.Mutex
	items []replacement
	began time.Time
}

func (b *batch) add(r replacement) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.items = append(b.items, r)
	if len(b.items) == 1 {
		b.began = time.Now()
	}
}

func (p *pass) commitIfDue(ctx context.Context) error {
	p.batch.mu.Lock()
	due := len(p.batch.items) >= batchPacks || time.Since(p.batch.began) >= batchAge
	p.batch.mu.Unlock()
	if due && ctx.Err() == nil { // an interrupted pass makes its own last commit
		return p.commit(ctx)
	}
	return nil
}

// commit makes the gathered fragments current, and deletes those that they replace. After a
// failure both stay, since the record may yet take effect.
func (p *pass) commit(ctx context.Context) error {
	p.batch.mu.Lock()
	items := p.batch.items
	p.batch.items = nil
	p.batch.mu.Unlock()
	if len(items) == 0 {
		return nil
	}
	var fragments, replaced []meta.Fragment
	for _, item := range items {
		fragments = append(fragments, item.fragments...)
		for _, f := range item.fragments {
			replaced = append(replaced, item.pack.Fragments[f.Slot])
		}
	}
	deleteReplaced, err := p.repo.ReplaceFragments(p.repairing.Attach(ctx), fragments, replaced)
	if err != nil {
		return err
	}
	p.update(func(r *Report) {
		for _, item := range items {
			if item.moved {
				r.FragmentsMoved += len(item.fragments)
			} else {
				r.FragmentsRepaired += len(item.fragments)
				r.RepairedSourceBytes += item.pack.Size
			}
		}
	})
	deleteReplaced(ctx)
	return nil
}
