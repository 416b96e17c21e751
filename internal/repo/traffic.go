package repo

import (
	"sync"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
)

// Traffic counts the uploads of new content, and limits them while somebody asks for that. All writers share
// the packs, so a limit holds for all. It is safe for concurrent use.
type Traffic struct {
	packs *pack.Writer

	mu     sync.Mutex
	meters map[int64]*pool.Meter // by their rates; packs under way keep theirs
	limits int                   // that are not lifted yet
}

func (t *Traffic) start(packs *pack.Writer) {
	t.packs, t.meters = packs, map[int64]*pool.Meter{}
	t.setRate(0)
}

func (t *Traffic) setRate(bytesPerSecond int64) {
	if t.meters[bytesPerSecond] == nil {
		t.meters[bytesPerSecond] = &pool.Meter{Limit: pool.NewLimit(bytesPerSecond)}
	}
	t.packs.SetMeter(t.meters[bytesPerSecond])
}

// Limit caps the rate until lift is called. Of several limits, the last holds until all are lifted.
func (t *Traffic) Limit(bytesPerSecond int64) (lift func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.limits++
	t.setRate(bytesPerSecond)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.limits--
		if t.limits == 0 {
			t.setRate(0)
		}
	}
}

// Uploaded returns the bytes of fragments that were sent since the volume was opened.
func (t *Traffic) Uploaded() (bytes int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, meter := range t.meters {
		bytes += meter.Uploaded()
	}
	return bytes
}
