package repair

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/meta"
)

// tendPeers gives the peers their markers and commit records. It takes up the volume's findings,
// so it must come before a pass verifies anything.
func (p *pass) tendPeers(ctx context.Context, asked bool) {
	p.problem(ctx, p.loadFindings())
	for _, err := range pool.Each(p.Pool.Staying(), func(peer *pool.Peer) error { return p.tendPeer(ctx, peer, asked) }) {
		p.problem(ctx, err)
	}
	p.saveFindings(ctx)
}

func (p *pass) recordsDue(peer *pool.Peer) bool {
	return p.due(volume.Credible(peer.Status().RecordsVerified.Unix()))
}

func (p *pass) tendPeer(ctx context.Context, peer *pool.Peer, asked bool) error {
	whole := p.recordsDue(peer)
	p.findings.update(func(found *volume.Findings) { whole = whole || found.Unverified[peer.ID] != "" })
	if whole && peer.Online() {
		peer.VerifyMarker(ctx)
	}
	if s := peer.Status(); !p.options.DryRun && (s.State == pool.Wiped || s.BadMarker || s.Remakable && asked) {
		p.problem(ctx, peer.Refill(ctx))
	}
	if !peer.Online() {
		return nil
	}
	damaged, err := p.verifyLog(ctx, peer, whole)
	if err != nil {
		p.noteUnverified(ctx, peer, err)
		return nil
	}
	if p.options.DryRun {
		return nil
	}
	copied, err := p.Journal.Mend(p.repairing.Attach(ctx), peer, damaged)
	p.update(func(r *Report) { r.RecordsRepaired += copied })
	// Only what reads back intact has been mended.
	_, readErr := p.verifyLog(ctx, peer, false)
	return cmp.Or(err, readErr, peer.KeepBallast(p.repairing.Attach(ctx)))
}

// verifyLog checks a peer's whole log, or else what of it was damaged, and notes what is damaged now.
func (p *pass) verifyLog(ctx context.Context, peer *pool.Peer, whole bool) (damaged map[journal.Object]bool, err error) {
	ctx = p.verifying.Attach(ctx)
	if whole {
		damaged, err = p.Journal.Verify(ctx, peer)
	} else {
		var names []string
		p.findings.update(func(found *volume.Findings) { names = found.Logs[peer.ID] })
		damaged, err = p.Journal.VerifyNamed(ctx, peer, names)
	}
	if err != nil {
		return nil, err
	}
	var names []string
	for o := range damaged {
		names = append(names, o.Name())
	}
	p.findings.update(func(found *volume.Findings) {
		if found.Logs[peer.ID] = names; whole {
			delete(found.Unverified, peer.ID)
		}
	})
	if whole {
		peer.NoteRecordsVerified()
	}
	return damaged, nil
}

// dismissDrained strikes the leaving peers that hold nothing from the roster, and erases those
// that can be reached.
func (p *pass) dismissDrained(ctx context.Context) error {
	if !slices.ContainsFunc(p.Pool.Members(), (*pool.Peer).Leaving) {
		return nil
	}
	// Packs that were placed before the peer began to leave may still be on their way to it.
	if err := p.Flush(); err != nil {
		return err
	}
	holdings, err := p.Index.Holdings()
	if err != nil {
		return err
	}
	var drained []*pool.Peer
	roster := slices.DeleteFunc(p.Pool.Roster(), func(m meta.Member) bool {
		gone := m.Leaving && holdings[m.ID].Fragments == 0
		if gone {
			drained = append(drained, p.Pool.Peer(m.ID))
		}
		return gone
	})
	if len(drained) == 0 {
		return nil
	}
	if err := p.Journal.SetRoster(ctx, roster); err != nil {
		return err
	}
	for _, peer := range drained {
		if peer.Forget(); peer.Online() {
			p.problem(ctx, p.erase(ctx, peer))
		}
	}
	return nil
}

// erase spares a peer that has served another client while it was given up for lost.
func (p *pass) erase(ctx context.Context, peer *pool.Peer) error {
	standing, err := p.Journal.Standing(ctx, peer)
	if err != nil {
		return err
	}
	if standing.Foreign || standing.Ahead {
		return fmt.Errorf("%s has left, but was not erased: it holds commits that this volume lacks; empty it yourself if no other client needs them", peer)
	}
	results, err := p.Journal.Delete(ctx, []journal.Deletion{{Peer: peer, Warrant: journal.Retired}})
	if err != nil {
		return fmt.Errorf("%s has left, but was not erased: %w", peer, err)
	}
	return results[0]
}
