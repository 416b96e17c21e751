package repair

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// tendPeers gives the peers their markers and commit records.
func (p *pass) tendPeers(ctx context.Context, asked bool) {
	for _, err := range pool.Each(p.Pool.Staying(), func(peer *pool.Peer) error { return p.tendPeer(ctx, peer, asked) }) {
		p.problem(ctx, err)
	}
}

func (p *pass) recordsDue(peer *pool.Peer) bool { return p.due(peer.Status().RecordsVerified.Unix()) }

func (p *pass) tendPeer(ctx context.Context, peer *pool.Peer, asked bool) (err error) {
	if s := peer.Status(); !p.options.DryRun && (s.State == pool.Wiped || s.BadMarker || s.Remakable && asked) {
		if err := peer.Refill(ctx); err != nil {
			return err
		}
	}
	if !peer.Online() {
		return nil
	}
	var damaged map[journal.Object]bool
	verify := p.recordsDue(peer)
	if verify {
		peer.TryHostHash(ctx)
		if damaged, err = p.Journal.Verify(p.verifying.Attach(ctx), peer); err != nil {
			return err
		}
	}
	if p.options.DryRun {
		return nil
	}
	copied, err := p.Journal.Mend(p.repairing.Attach(ctx), peer, damaged)
	p.update(func(r *Report) { r.RecordsRepaired += copied })
	if verify && err == nil {
		peer.NoteRecordsVerified()
	}
	return cmp.Or(err, peer.KeepBallast(p.repairing.Attach(ctx)))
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
	if err := p.CheckIndex(ctx); err != nil {
		return err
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
	if standing.Foreign > 0 {
		return fmt.Errorf("%s has left, but was not erased: it holds commits that this volume lacks; empty it yourself if no other client needs them", peer)
	}
	return peer.Erase(ctx)
}
