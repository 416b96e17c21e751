package repair

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Rebalance moves fragments until the peers are equally full by share, as far as one fragment
// of a pack on each peer allows.
func (k *Keeper) Rebalance(ctx context.Context, options Options, progress Progress) (Report, error) {
	end, err := k.begin(ctx, !options.DryRun)
	if err != nil {
		return Report{}, err
	}
	defer end()
	if err := k.checkEnoughOnline(); err != nil {
		return Report{}, err
	}
	p := k.newPass(options, progress)
	ctx = p.other.Attach(ctx)
	p.problem(ctx, k.pending.Flush())
	// Safety first: a repair may also be what an empty peer is best used for.
	if err := p.scrub(ctx, false); err != nil {
		return Report{}, err
	}
	if err := p.repo.Log().Review(ctx).Err(); err != nil { // a move would leave both copies
		return Report{}, err
	}
	if err := p.balance(ctx); err != nil {
		return Report{}, err
	}
	return p.finish(ctx)
}

// The moves of this many packs are planned together, which bounds the memory.
const balanceWindow = 1 << 16

// placement is where the fragments of a pack are, and where they should be.
type placement struct {
	id           meta.ID
	fragmentSize int64
	now, wanted  []meta.ID // peers
}

type load struct{ bytes, capacity int64 }

func (l load) shareWith(extra int64) float64 { return float64(l.bytes+extra) / float64(l.capacity) }

// balance plans and makes the moves, for a window of packs at a time.
func (p *pass) balance(ctx context.Context) error {
	holdings, err := p.repo.Index().Holdings()
	if err != nil {
		return err
	}
	var order []meta.ID
	loads := map[meta.ID]*load{}
	for _, peer := range p.repo.Peers().Writable() {
		if peer == p.repo.Writer().CopyPeer() {
			continue // it is meant to be fuller
		}
		order = append(order, peer.ID)
		loads[peer.ID] = &load{bytes: holdings[peer.ID].Bytes, capacity: max(1, holdings[peer.ID].Bytes+peer.Room())}
	}
	var placements []*placement
	for current, err := range p.repo.Index().Packs() {
		if err != nil {
			return err
		}
		pl := &placement{id: current.ID}
		for _, f := range current.Fragments {
			pl.now = append(pl.now, f.Peer)
			if loads[f.Peer] != nil {
				pl.fragmentSize = max(pl.fragmentSize, f.Size)
			}
		}
		pl.wanted = slices.Clone(pl.now)
		if placements = append(placements, pl); len(placements) == balanceWindow {
			if err := p.balanceWithin(ctx, placements, order, loads); err != nil {
				return err
			}
			placements = nil
		}
	}
	return p.balanceWithin(ctx, placements, order, loads)
}

// balanceWithin first works on the placements alone until no move helps, so that no fragment is moved twice.
func (p *pass) balanceWithin(ctx context.Context, placements []*placement, order []meta.ID, loads map[meta.ID]*load) error {
	for improved := true; improved; {
		improved = false
		for _, pl := range placements {
			improved = pl.improve(order, loads) || improved
		}
	}
	// A pack has one fragment moved at a time, so that each commit builds on the last.
	for tasks := p.nextMoves(placements); len(tasks) > 0; tasks = p.nextMoves(placements) {
		if p.options.DryRun {
			p.report.FragmentsToMove += len(tasks)
		} else if err := p.run(ctx, "rebalance", tasks); err != nil {
			return err
		}
	}
	return nil
}

// improve plans a move from the pack's fullest peer to the emptiest other one, if the latter
// then stays clearly less full than the former was.
func (pl *placement) improve(order []meta.ID, loads map[meta.ID]*load) bool {
	var from, to meta.ID
	for _, id := range order {
		if slices.Contains(pl.wanted, id) {
			if from == 0 || loads[id].shareWith(0) > loads[from].shareWith(0) {
				from = id
			}
		} else if to == 0 || loads[id].shareWith(pl.fragmentSize) < loads[to].shareWith(pl.fragmentSize) {
			to = id
		}
	}
	if from == 0 || to == 0 || loads[to].shareWith(pl.fragmentSize) >= loads[from].shareWith(-pl.fragmentSize/2) {
		return false
	}
	loads[from].bytes -= pl.fragmentSize
	loads[to].bytes += pl.fragmentSize
	pl.wanted[slices.Index(pl.wanted, from)] = to
	return true
}

// nextMoves returns one move for each pack that has any left, and takes it as made.
func (p *pass) nextMoves(placements []*placement) (tasks []packTask) {
	for _, pl := range placements {
		slot := slices.IndexFunc(pl.now, func(id meta.ID) bool { return !slices.Contains(pl.wanted, id) })
		if slot < 0 {
			continue
		}
		to := pl.wanted[slices.IndexFunc(pl.wanted, func(id meta.ID) bool { return !slices.Contains(pl.now, id) })]
		pl.now[slot] = to
		tasks = append(tasks, packTask{pl.id, 2 * pl.fragmentSize, func(ctx context.Context, current meta.Pack) error {
			target := p.repo.Peers().Peer(to)
			if holds(current, to) || !slices.Contains(p.willing(), target) || p.repo.Packs().Choose(current, slot, []*pool.Peer{target}) == nil {
				return nil
			}
			return p.move(ctx, current, slot, target)
		}})
	}
	return tasks
}
