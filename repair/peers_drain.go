package repair

import (
	"context"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// removeDrained takes the leaving peers that hold nothing off the roster, and erases those
// that can be reached.
func (p *pass) removeDrained(ctx context.Context) error {
	if !slices.ContainsFunc(p.repo.Peers().Members(), (*pool.Peer).Leaving) {
		return nil
	}
	// Packs that were placed before the peer began to leave may still be on their way to it.
	if err := p.pending.Flush(); err != nil {
		return err
	}
	problems, err := p.repo.RemoveDrained(ctx)
	for _, problem := range problems {
		p.problem(ctx, problem)
	}
	return err
}

// checkDispensable refuses to start a drain that cannot finish.
func (k *Keeper) checkDispensable(leaver *pool.Peer) error {
	codes, err := k.repo.Codes()
	if err != nil {
		return err
	}
	if rest := len(k.repo.Peers().Staying()) - 1; rest < k.repo.Writer().Width() {
		return advice.Add(fmt.Errorf("without %s there would be %d peers, and the code needs %d", leaver, rest, k.repo.Writer().Width()), advice.AddPeerFirst)
	} else if rest < codes.Width() {
		return advice.Add(fmt.Errorf("without %s there would be %d peers, and packs in an old code need %d", leaver, rest, codes.Width()), advice.RecodeFirst)
	}
	rooms := map[meta.ID]int64{}
	for _, peer := range k.repo.Peers().Writable() {
		rooms[peer.ID] = peer.Room()
	}
	for current, err := range k.repo.Index().PacksOn(leaver.ID) {
		if err != nil {
			return err
		}
		slot := slices.IndexFunc(current.Fragments, func(f meta.Fragment) bool { return f.Peer == leaver.ID })
		if slot < 0 {
			continue
		}
		var roomiest meta.ID
		for id, room := range rooms {
			if room > rooms[roomiest] && !holds(current, id) {
				roomiest = id
			}
		}
		rooms[roomiest] -= current.Fragments[slot].Size
		if rooms[roomiest] < 0 {
			return advice.Add(fmt.Errorf("the peers that are online have no room for the fragments of %s", leaver), advice.AddPeerFirst)
		}
	}
	return nil
}
