package pool

import "time"

const (
	minStall = 300 * time.Millisecond
	// Longer reads, which are those of repairs and scrubs, say nothing about latency.
	shortRead = 2 << 20
)

// readTimes is how a peer has been answering reads.
type readTimes struct {
	latency  time.Duration // moving average
	reading  int           // reads under way
	progress time.Time     // when a read last ended, or the peer stopped being idle
}

// Latency returns how long the peer has lately taken to answer a short read.
func (p *Peer) Latency() time.Duration {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.readTimes.latency
}

// Stalled reports whether reads are waiting for the peer, and none has ended for unusually long. A
// peer that works through a long queue is not stalled.
func (p *Peer) Stalled() bool {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.readTimes.reading > 0 && time.Since(p.readTimes.progress) > max(minStall, 3*p.readTimes.latency)
}

func (p *Peer) noteLatency(sample time.Duration) {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	if p.readTimes.latency == 0 {
		p.readTimes.latency = sample
	}
	p.readTimes.latency += (sample - p.readTimes.latency) / 8
}

func (p *Peer) beginRead(size int) (done func(ok bool)) {
	start := time.Now()
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	p.readTimes.reading++
	if p.readTimes.reading == 1 {
		p.readTimes.progress = start
	}
	return func(ok bool) {
		if ok && size <= shortRead {
			p.noteLatency(time.Since(start))
		}
		p.pool.mu.Lock()
		defer p.pool.mu.Unlock()
		p.readTimes.reading--
		p.readTimes.progress = time.Now()
	}
}
