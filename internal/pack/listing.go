package pack

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// Object is a fragment as found on a peer: of any generation, perhaps unfinished.
type Object struct {
	meta.Fragment // pack, slot, generation, peer and size
	Temporary     bool
	Name          string // its path on the peer
}

// Scope says how much of a large volume an inventory looks at. Each includes those before it.
type Scope int

// The scopes.
const (
	// Sample asks for the fragments of a few packs, and lists nothing.
	Sample Scope = iota
	// Doubted lists the peers on which there has been a sign of loss.
	Doubted
	// Due lists one more directory of each peer if its turn has come, so that all are listed in a day.
	Due
	// Whole lists every directory.
	Whole
)

// TakeInventory compares the index with the peers that were online at their last probe. It lists all of a small volume,
// and looks at a large one as far as scope says. In a context of [pool.InBackground], it may go by what a bucket showed earlier.
func (s *Store) TakeInventory(ctx context.Context, scope Scope) (*Inventory, error) {
	inv, err := s.newInventory()
	if err != nil {
		return nil, err
	}
	if inv.Small {
		residues, err := s.db.PackResidues(len(pool.PackDirs))
		if err != nil {
			return nil, err
		}
		return s.ask(ctx, inv, func(peer *pool.Peer) (answer, error) { return answer{}, s.listSmall(ctx, inv, peer, residues) })
	}
	var sample []meta.Pack
	if scope != Whole {
		if sample, err = s.pickPacks(); err != nil {
			return nil, err
		}
	}
	return s.ask(ctx, inv, func(peer *pool.Peer) (a answer, err error) {
		if scope == Whole {
			s.ForgetListing(peer.ID)
		} else if !s.listings.lookedRecently(ctx, peer) {
			began := time.Now()
			if a.emptied, err = s.lookUp(ctx, inv, peer, sample); err == nil {
				s.listings.noteLook(peer.ID, began)
			}
		}
		if err == nil && scope >= Doubted {
			err = s.listLarge(ctx, inv, peer, scope >= Due)
		}
		return a, err
	})
}

// IsSmall reports whether the volume has few enough packs to be listed whole each time.
func (s *Store) IsSmall() (bool, error) {
	ids, err := s.db.PackIDs(0, s.pool.ListAtOnce()+1)
	return len(ids) <= s.pool.ListAtOnce(), err
}

func (s *Store) newInventory() (*Inventory, error) {
	head, err := s.db.Head()
	if err != nil {
		return nil, err
	}
	small, err := s.IsSmall()
	return &Inventory{
		Small: small, Problems: map[meta.ID]error{}, head: head.Seq, answers: map[meta.ID]answer{},
		withheld: map[meta.ID]bool{}, sightings: map[meta.ID]meta.Sighting{}, special: map[meta.ID]bool{},
	}, err
}

// ask has a look at all peers that are online at once, and completes an inventory with their answers.
func (s *Store) ask(ctx context.Context, inv *Inventory, look func(*pool.Peer) (answer, error)) (*Inventory, error) {
	task.Each(s.pool.Members(), func(peer *pool.Peer) (err error) {
		var a answer
		asked := peer.Online()
		if asked {
			a, err = look(peer)
		}
		inv.mu.Lock()
		defer inv.mu.Unlock()
		switch {
		case peer.Status().State == pool.Wiped:
			inv.answers[peer.ID] = answer{wiped: true}
		case !asked || !peer.Online():
		case err != nil:
			inv.Problems[peer.ID] = err
		default:
			inv.answers[peer.ID] = a
		}
		return err
	})
	return inv, ctx.Err()
}

// listSmall lists some directories of a peer at once, which are all in which the index has packs.
func (s *Store) listSmall(ctx context.Context, inv *Inventory, peer *pool.Peer, residues []int) error {
	if s.listings.lookedRecently(ctx, peer) {
		return nil
	}
	began := time.Now()
	err := cmp.Or(task.Each(residues, func(residue int) error {
		_, err := s.listDir(ctx, inv, peer, residue)
		return err
	})...)
	if err == nil {
		s.listings.noteListedAtOnce(peer.ID, began)
	}
	return err
}

// listLarge lists the directories of a peer that are in doubt, one at a time. With step, the next in turn is among them.
func (s *Store) listLarge(ctx context.Context, inv *Inventory, peer *pool.Peer, step bool) error {
	if step {
		s.listings.step(peer.ID)
	}
	// Each directory has two turns, so that those before a sign of loss are listed too, and no run of signs keeps this going.
	for turn := range 2 * len(pool.PackDirs) {
		if residue := turn % len(pool.PackDirs); s.listings.inDoubt(peer.ID, residue) {
			if _, err := s.listDir(ctx, inv, peer, residue); err != nil {
				return err
			}
		}
	}
	return nil
}

// Objects lists some of [pool.PackDirs] on all peers, and also returns every fragment in them, known to the index or not.
func (s *Store) Objects(ctx context.Context, dirs []string) (inv *Inventory, objects []Object, err error) {
	if inv, err = s.newInventory(); err != nil {
		return nil, nil, err
	}
	inv, err = s.ask(ctx, inv, func(peer *pool.Peer) (answer, error) {
		return answer{}, cmp.Or(task.Each(dirs, func(dir string) error {
			found, err := s.listDir(ctx, inv, peer, slices.Index(pool.PackDirs, dir))
			inv.mu.Lock()
			defer inv.mu.Unlock()
			objects = append(objects, found...)
			return err
		})...)
	})
	return inv, objects, err
}

// listDir lists the directory of the packs with a residue, and compares it with the index.
func (s *Store) listDir(ctx context.Context, inv *Inventory, peer *pool.Peer, residue int) (objects []Object, err error) {
	dir, began := pool.PackDirs[residue], time.Now()
	found, err := peer.List(ctx, dir)
	if err != nil {
		return nil, err
	}
	type name struct{ pack, generation meta.ID }
	sizes := make(map[name]int64, len(found))
	for _, o := range found {
		f, temporary, ok := parseName(o.Name)
		if !ok || o.Dir || DirOf(f.Pack) != dir {
			continue // not a file of ours
		}
		f.Peer, f.Size = peer.ID, o.Size
		if !temporary {
			sizes[name{f.Pack, f.Generation}] = f.Size
		}
		objects = append(objects, Object{Fragment: f, Temporary: temporary, Name: dir + "/" + o.Name})
	}

	inv.mu.Lock() // also keeps this to one connection to the index
	defer inv.mu.Unlock()
	var changed []meta.Fragment
	strays := len(objects)
	for f, err := range s.db.FragmentsOn(peer.ID, residue, len(pool.PackDirs)) {
		if err != nil {
			return nil, err
		}
		size, present := sizes[name{f.Pack, f.Generation}]
		if present {
			strays--
		}
		if now := f.Sighted(meta.Sighting{Present: present, Size: size}); f.Commit <= inv.head && now.Sighting() != inv.latest(f).Sighting() {
			changed = append(changed, now)
		}
	}
	s.noteSightings(inv, changed, inv.Small)
	if !inv.Small {
		loss := slices.ContainsFunc(changed, func(f meta.Fragment) bool { return len(f.BadBlocks) > 0 })
		s.listings.noteListed(peer.ID, residue, dirListing{Listed: began.Round(0), Strays: strays > 0}, loss)
	}
	return objects, nil
}

// noteSightings has the index note the new sightings of some fragments. The inventory keeps them too if keep
// is set, or if the index cannot. It is called with inv.mu held.
func (s *Store) noteSightings(inv *Inventory, changed []meta.Fragment, keep bool) {
	if len(changed) == 0 {
		return
	}
	if err := s.db.NoteSightings(changed); err != nil {
		slog.Warn("cannot note which fragments are missing", "err", err)
		keep = true
	}
	for _, f := range changed {
		delete(inv.sightings, f.Generation)
		if keep {
			inv.sightings[f.Generation], inv.special[f.Pack] = f.Sighting(), true
		}
	}
}
