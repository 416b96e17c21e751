package repair

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
)

// Progress is told how far a stage of long work has come, in bytes that are sent, received or
// hashed by a host. The total is an estimate. It may be nil.
type Progress func(stage string, done, total int64)

const progressInterval = 250 * time.Millisecond

// meters count the traffic of a pass, by its purpose.
type meters struct {
	verifying, repairing, moving pool.Meter
	other                        pool.Meter // listings, probes and deletions; not limited
}

// traffic returns the bytes that the pass has dealt with so far.
func (p *pass) traffic() (bytes int64) {
	p.update(func(r *Report) { bytes = r.HashedBytes })
	return bytes + p.verifying.Downloaded() +
		p.repairing.Downloaded() + p.repairing.Uploaded() + p.moving.Downloaded() + p.moving.Uploaded()
}

// track reports progress until stop is called. It goes by the traffic, since on a slow link one
// packTask takes minutes, but never falls behind the tasks that are finished.
func (p *pass) track(stage string, tasks []packTask) (finished *atomic.Int64, stop func()) {
	var total int64
	for _, t := range tasks {
		total += t.traffic
	}
	finished = new(atomic.Int64)
	before, stopped := p.traffic(), make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		for {
			p.progress(stage, min(max(finished.Load(), p.traffic()-before), total*99/100), total)
			select {
			case <-stopped:
				p.progress(stage, total, total)
				return
			case <-time.After(progressInterval):
			}
		}
	})
	return finished, func() { close(stopped); reporter.Wait() }
}
