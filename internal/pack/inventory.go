package pack

import (
	"maps"
	"path"
	"slices"
	"sync"

	"github.com/rcfs/rcfs/meta"
)

// Condition is the state of a current fragment.
type Condition string

// The conditions of a fragment.
const (
	Good        Condition = "good"
	Unreachable Condition = "unreachable" // its peer cannot be asked, and may come back
	Missing     Condition = "missing"     // its peer is there without it, or it never had one
	Damaged     Condition = "damaged"     // wrong size, or known bad blocks
)

// Inventory is what the peers are known to hold. A fragment that is found missing, or at a wrong size, is noted
// in the index until it is found again or replaced. So an inventory holds little more than which peers have
// answered, and it is for packs that are read from the index after it was taken.
type Inventory struct {
	// Small says that the volume is small enough to be listed whole each time.
	Small bool
	// Problems say why peers that are online could not be listed.
	Problems map[meta.ID]error

	head     uint64 // when it was taken
	answers  map[meta.ID]answer
	withheld map[meta.ID]bool // generations; see [Inventory.Withhold]

	mu sync.Mutex // for those who take it
	// sightings has, by generation, what differed from the notes in the index. It leaves out what
	// a listing of a large volume has noted there, which may be all fragments of a peer.
	sightings map[meta.ID]meta.Sighting
	special   map[meta.ID]bool // the packs of sightings and of withheld
}

// answer is what a peer has shown.
type answer struct {
	wiped bool
	// emptied says that it had none of a sample.
	emptied bool
}

// Listed reports whether the inventory knows what a peer holds.
func (inv *Inventory) Listed(peer meta.ID) bool {
	_, ok := inv.answers[peer]
	return ok
}

// SeemsEmptied reports whether a peer had none of the fragments for which it was asked in place of a listing.
func (inv *Inventory) SeemsEmptied(peer meta.ID) bool { return inv.answers[peer].emptied }

// Special returns the packs of which the inventory may know more than the index does.
func (inv *Inventory) Special() []meta.ID { return slices.Collect(maps.Keys(inv.special)) }

// Withhold makes a generation of a pack count as unreachable, although it is listed.
func (inv *Inventory) Withhold(pack, generation meta.ID) {
	inv.withheld[generation], inv.special[pack] = true, true
}

// WithholdObject is Withhold for a path on a peer, if that is a fragment's.
func (inv *Inventory) WithholdObject(name string) {
	if f, _, ok := parseName(path.Base(name)); ok {
		inv.Withhold(f.Pack, f.Generation)
	}
}

// latest returns a fragment with what was last seen of it.
func (inv *Inventory) latest(f meta.Fragment) meta.Fragment {
	if s, ok := inv.sightings[f.Generation]; ok {
		return f.Sighted(s)
	}
	return f
}

// size returns how much of a fragment its peer holds.
func (inv *Inventory) size(f meta.Fragment) (size int64, present bool) {
	if a, answered := inv.answers[f.Peer]; f.Peer == 0 || f.Commit <= inv.head && (!answered || a.wiped) {
		return 0, false
	}
	s := inv.latest(f).Sighting()
	if inv.withheld[f.Generation] {
		return 0, s.Present
	}
	return s.Size, s.Present
}

// Condition returns the state of a current fragment.
func (inv *Inventory) Condition(f meta.Fragment) Condition {
	_, present := inv.size(f)
	switch {
	case !present && f.Peer != 0 && !inv.Listed(f.Peer), present && inv.withheld[f.Generation]:
		return Unreachable
	case !present:
		return Missing
	case len(inv.latest(f).BadBlocks) > 0:
		return Damaged
	}
	return Good
}

// Good returns the slots of a pack whose fragments are good.
func (inv *Inventory) Good(p meta.Pack) (slots []int) {
	for _, f := range p.Fragments {
		if inv.Condition(f) == Good {
			slots = append(slots, f.Slot)
		}
	}
	return slots
}
