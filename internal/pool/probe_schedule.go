package pool

import (
	"context"
	"errors"
	"time"

	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/peers"
)

const (
	probeInterval = 5 * time.Second
	// The pause between the probes of an unreachable peer doubles from the first of these to the second.
	minBackoff     = time.Second
	maxBackoff     = 30 * time.Second
	briefProbeWait = 2 * time.Second
)

// Probe finds out the state of every member afresh, and returns when all have answered or timed out.
func (p *Pool) Probe(ctx context.Context) {
	task.Each(p.Members(), func(peer *Peer) bool {
		defer task.Waiting(ctx, "peer "+peer.String()+" to answer")()
		return peer.probe(ctx)
	})
}

// ProbeBriefly is [Pool.Probe] for a caller that has too few peers or too little space, and must not keep a
// user waiting. It returns within a few seconds, and does not wait at all for a peer whose last probe
// timed out. The probes that are not over go on in the background.
func (p *Pool) ProbeBriefly() {
	members := p.Members()
	answered, asked := make(chan bool, len(members)), 0
	for _, peer := range members {
		p.mu.Lock()
		silent := errors.Is(peer.lastProbe.err, peers.ErrTimeout)
		p.mu.Unlock()
		if !silent {
			asked++
			p.tasks.Go(p.tasks.Context(), func(ctx context.Context) { answered <- peer.probe(ctx) })
		} else if len(peer.probing) == 0 {
			p.tasks.Go(p.tasks.Context(), func(ctx context.Context) { peer.probe(ctx) })
		}
	}
	timeout := time.After(briefProbeWait)
	for range asked {
		select {
		case <-answered:
		case <-timeout:
			return
		}
	}
}

// Watch probes the members until ctx ends, offline ones with a growing pause.
func (p *Pool) Watch(ctx context.Context) {
	tick := time.NewTicker(minBackoff / 2)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		for _, peer := range p.Members() {
			if peer.probeDue() {
				p.tasks.Go(ctx, func(ctx context.Context) { peer.probe(ctx) })
			}
		}
	}
}

func (p *Peer) probeDue() bool {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	pause := probeInterval
	if p.lastProbe.state == Offline && errors.Is(p.lastProbe.err, peers.ErrUnreachable) {
		pause = p.probePause
	}
	return len(p.probing) == 0 && time.Since(p.lastProbe.ended) >= pause
}
