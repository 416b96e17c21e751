package pool

import "time"

const (
	minStall = 300 * time.Millisecond
	// Longer reads, which are those of repairs and scrubs, say nothing about latency.
	shortRead = 2 << 20
	// A peer that has sent this much of long reads has made as much progress as one that has ended a read.
	progressBytes = 256 << 10
)

// readTimes is how a peer has been answering reads.
type readTimes struct {
	latency  time.Duration // moving average
	reading  int           // reads under way
	progress time.Time     // when a read last ended, or the peer stopped being idle
	received int           // bytes since the last that counted as progress
}

// Latency returns how long the peer has lately taken to answer a short read.
func (p *Peer) Latency() time.Duration {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.readTimes.latency
}

// Stalled reports whether reads are waiting for the peer, and have made no progress for unusually long. A
// peer that works through a long queue, or a long read, is not stalled.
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

func (p *Peer) noteReceived(bytes int) {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	p.readTimes.received += bytes
	if p.readTimes.received >= progressBytes {
		p.readTimes.received, p.readTimes.progress = 0, time.Now()
	}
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
