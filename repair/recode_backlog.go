package repair

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/meta"
)

// backlog is the packs that are not in a code yet.
type backlog struct {
	target meta.Settings
	queue  []meta.Usage // those that files need
	live   int64
	// held is the bytes of their fragments on each peer, with those of packs that no file needs.
	held  map[meta.ID]int64
	packs int
}

func (p *pass) findBacklog(target meta.Settings, except map[meta.ID]bool) (*backlog, error) {
	b := &backlog{target: target, held: map[meta.ID]int64{}}
	var ids []meta.ID // in order
	for current, err := range p.repo.Index().Packs() {
		if err != nil {
			return nil, err
		}
		if current.Settings == target || except[current.ID] {
			continue
		}
		for _, f := range current.Fragments {
			b.held[f.Peer] += f.Size
		}
		ids = append(ids, current.ID)
	}
	b.packs = len(ids)
	usages, err := p.repo.Index().Usages()
	for _, u := range usages {
		if _, found := slices.BinarySearch(ids, u.Pack); found && u.Live > 0 {
			b.queue, b.live = append(b.queue, u), b.live+u.Live
		}
	}
	return b, err
}

// heldOf returns the bytes that each peer holds of some packs.
func (p *pass) heldOf(some []meta.Usage) (map[meta.ID]int64, error) {
	held := map[meta.ID]int64{}
	for _, u := range some {
		current, err := p.repo.Index().Pack(u.Pack)
		if err != nil && !errors.Is(err, meta.ErrNotFound) {
			return nil, err
		}
		for _, f := range current.Fragments {
			held[f.Peer] += f.Size
		}
	}
	return held, nil
}

// drop takes the first packs off the queue, of which the peers held so much.
func (b *backlog) drop(count int, held map[meta.ID]int64) {
	for _, u := range b.queue[:count] {
		b.live -= u.Live
	}
	for peer, bytes := range held {
		b.held[peer] -= bytes
	}
	b.queue = b.queue[count:]
}

// checkFits fails unless the peers can hold all of a backlog in its new code, in place of the old.
func (p *pass) checkFits(b *backlog) error {
	capacity, err := p.repo.Packs().Capacity(b.target, b.held)
	if err != nil {
		return advice.Add(err, advice.ChooseOtherCode)
	}
	if b.live > capacity {
		err := fmt.Errorf("the peers have room for %s of the %s to be stored in code %s, n = %d, k = %d",
			humanize.IBytes(uint64(capacity)), humanize.IBytes(uint64(b.live)), b.target.Code, b.target.N, b.target.K)
		return advice.Add(err, advice.FreeSpaceForRecode)
	}
	return nil
}
