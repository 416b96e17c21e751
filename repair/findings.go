package repair

import (
	"context"
	"sync"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/meta"
)

// findings are the volume's, while a pass works on them.
type findings struct {
	mu    sync.Mutex
	found volume.Findings
	// retry has the packs that are verified again, whatever their age, for what an earlier pass found.
	retry   map[meta.ID]bool
	unsaved bool
}

func (f *findings) update(change func(*volume.Findings)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.found)
}

// inDoubt reports whether a fragment is to be verified again for what an earlier pass found.
func (f *findings) inDoubt(fragment meta.Fragment) (doubt bool) {
	f.update(func(found *volume.Findings) {
		_, failed := found.Failures[fragment.Generation]
		_, mismatched := found.Mismatches[fragment.Pack]
		doubt = f.retry[fragment.Pack] && (failed || mismatched)
	})
	return doubt
}

func (f *findings) mismatched(pack meta.ID) (mismatched bool) {
	f.update(func(found *volume.Findings) { _, mismatched = found.Mismatches[pack] })
	return mismatched
}

func (p *pass) loadFindings() error {
	found, err := p.Findings()
	p.findings.found, p.findings.retry = found, map[meta.ID]bool{}
	for _, failure := range found.Failures {
		p.findings.retry[failure.Pack] = true
	}
	for id := range found.Mismatches {
		p.findings.retry[id] = true
	}
	return err
}

// saveFindings also saves those of a pass that was interrupted.
func (p *pass) saveFindings(ctx context.Context) {
	p.findings.update(func(found *volume.Findings) {
		err := p.SaveFindings(*found)
		p.findings.unsaved = err != nil
		p.problem(ctx, err)
	})
}

// noteUnverified notes that a peer which was online could not be listed or verified.
func (p *pass) noteUnverified(ctx context.Context, peer *pool.Peer, err error) {
	if ctx.Err() == nil {
		p.problem(ctx, err)
		p.findings.update(func(found *volume.Findings) { found.Unverified[peer.ID] = err.Error() })
	}
}
