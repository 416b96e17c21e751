package pack

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"math"
	"slices"

	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

const (
	// A sample has one pack of each directory, if there is one among this many in a row. So it shows that a
	// directory has been emptied.
	sampleWindow = 256
	// It also has this many of the packs with known damage, to see whether what was missing is back.
	damagedSample = 8
	// A peer is asked for this many fragments at once.
	parallelSightings = 16
)

// pickPacks returns a random sample of the packs. Their ids are evenly spread, since a refill or a copy that was
// interrupted has gone in that order.
func (s *Store) pickPacks() (sample []meta.Pack, _ error) {
	from := meta.NewID()
	for i, dir := range pool.PackDirs {
		ids, err := s.db.PackIDs((from+meta.ID(i)*(math.MaxInt64/meta.ID(len(pool.PackDirs))))%math.MaxInt64, sampleWindow)
		if err != nil {
			return nil, err
		}
		first := slices.IndexFunc(ids, func(id meta.ID) bool { return DirOf(id) == dir })
		if first < 0 {
			continue
		}
		if p, err := s.db.Pack(ids[first]); err == nil {
			sample = append(sample, p)
		} else if !errors.Is(err, meta.ErrNotFound) {
			return nil, err
		}
	}
	full := len(sample) + damagedSample
	for _, after := range []meta.ID{from, 0} {
		for p, err := range s.db.DamagedPacks(after) {
			if err != nil || len(sample) == full {
				return sample, err
			}
			if !slices.ContainsFunc(sample, func(other meta.Pack) bool { return other.ID == p.ID }) {
				sample = append(sample, p)
			}
		}
	}
	return sample, nil
}

// InventoryOf asks the peers for each fragment of some packs, and lists nothing. Of other packs it knows what the index does.
func (s *Store) InventoryOf(ctx context.Context, packs []meta.Pack) (*Inventory, error) {
	inv, err := s.newInventory()
	if err != nil {
		return nil, err
	}
	return s.ask(ctx, inv, func(peer *pool.Peer) (answer, error) {
		_, err := s.lookUp(ctx, inv, peer, packs)
		return answer{}, err
	})
}

// lookUp asks a peer for its fragments of some packs, and reports whether it has none of them. Any that is not as the index
// has it puts the whole peer in doubt.
func (s *Store) lookUp(ctx context.Context, inv *Inventory, peer *pool.Peer, packs []meta.Pack) (emptied bool, failure error) {
	var wanted, changed []meta.Fragment
	for _, p := range packs {
		for _, f := range p.Fragments {
			if f.Peer == peer.ID {
				wanted = append(wanted, f)
			}
		}
	}
	absent := 0
	task.Limited(parallelSightings, wanted, func(f meta.Fragment) {
		seen, err := s.sight(ctx, peer, f)
		inv.mu.Lock()
		defer inv.mu.Unlock()
		if err != nil {
			failure = err
			return
		}
		if seen != f.Sighting() {
			changed = append(changed, f.Sighted(seen))
		}
		if !seen.Present {
			absent++
		}
	})
	inv.mu.Lock()
	defer inv.mu.Unlock()
	s.noteSightings(inv, changed, true)
	if slices.ContainsFunc(changed, s.isCurrent) {
		s.ForgetListing(peer.ID)
		s.pool.Alert()
	}
	return absent > damagedSample && absent == len(wanted), failure
}

// sight finds out whether a fragment is there at its size, by reading across its end.
func (s *Store) sight(ctx context.Context, peer *pool.Peer, f meta.Fragment) (meta.Sighting, error) {
	end := []peers.Span{{Offset: f.Size - 1, Data: make([]byte, 2)}}
	known := f.Sighting()
	switch err := peer.Read(peers.Uncached(ctx), objectName(f), end); {
	case errors.Is(err, fs.ErrNotExist):
		return meta.Sighting{}, nil
	case errors.Is(err, fs.ErrPermission): // the peer's status has that
		return known, nil
	case err != nil && (ctx.Err() != nil || errors.Is(err, pool.ErrOffline)):
		return known, err
	case err != nil: // as over a bad sector
		s.noteDamage(f, []int{fragment.HeaderBlock})
		if known.Present { // this says nothing of its size, and a listing would only contradict a guess
			return known, nil
		}
		return meta.Sighting{Present: true, Size: f.Size}, nil
	case len(end[0].Data) > 0:
		return meta.Sighting{Present: true, Size: end[0].Offset + int64(len(end[0].Data))}, nil
	case known.Present && known.Size < f.Size: // a listing has told how short it is
		return known, nil
	}
	return meta.Sighting{Present: true}, nil
}

// isCurrent reports false for a generation that is not committed yet, or has been replaced or retired and so may well be gone.
func (s *Store) isCurrent(f meta.Fragment) bool {
	p, err := s.db.Pack(f.Pack)
	if err != nil {
		return !errors.Is(err, meta.ErrNotFound)
	}
	return slices.ContainsFunc(p.Fragments, func(other meta.Fragment) bool { return other.Generation == f.Generation })
}

// noteLoss is told of a fragment that a read has not found, or has found short.
func (s *Store) noteLoss(f meta.Fragment, seen meta.Sighting) {
	if !f.Sighting().Present || !s.isCurrent(f) {
		return
	}
	if err := s.db.NoteSightings([]meta.Fragment{f.Sighted(seen)}); err != nil {
		slog.Warn("cannot note that a fragment is missing", "err", err)
	}
	s.ForgetListing(f.Peer)
}
