package repair

import (
	"fmt"
	"hash/fnv"
	"slices"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// Each attempt at a pack that cannot be repaired downloads what is left of it several times. With a fragment in a
// bucket, the background tries again only once the pack has changed, or after this long.
const hopelessPause = 30 * 24 * time.Hour

// hopelessPacks are those at which a repair has failed for lack of fragments. It is safe for concurrent use.
type hopelessPacks struct {
	mu    sync.Mutex
	tried map[meta.ID]attempt
}

type attempt struct {
	when       time.Time
	conditions uint64
}

// conditionsOf returns a hash of the generations of a pack and of their conditions.
func conditionsOf(inv *pack.Inventory, current meta.Pack) uint64 {
	hash := fnv.New64a()
	for _, f := range current.Fragments {
		_, _ = fmt.Fprintln(hash, f.Generation, inv.Condition(f)) // a hash takes any write
	}
	return hash.Sum64()
}

func (p *pass) inBucket(current meta.Pack) bool {
	return slices.ContainsFunc(current.Fragments, func(f meta.Fragment) bool { return p.repo.Peers().Peer(f.Peer).IsBucket() })
}

func (h *hopelessPacks) note(inv *pack.Inventory, current meta.Pack) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.tried == nil {
		h.tried = map[meta.ID]attempt{}
	}
	h.tried[current.ID] = attempt{time.Now(), conditionsOf(inv, current)}
}

// isHopeless reports whether a pass is to leave a pack alone.
func (p *pass) isHopeless(inv *pack.Inventory, current meta.Pack) bool {
	if !p.background || !p.inBucket(current) {
		return false
	}
	p.hopeless.mu.Lock()
	defer p.hopeless.mu.Unlock()
	last, tried := p.hopeless.tried[current.ID]
	return tried && time.Since(last.when) < hopelessPause && last.conditions == conditionsOf(inv, current)
}
