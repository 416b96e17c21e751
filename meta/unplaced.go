package meta

import (
	"context"
	"slices"
)

// Unplaced sums up the packs that were stored without some of their fragments.
type Unplaced struct {
	Packs int
	// Spare is the fewest fragments that one of them has beyond its k.
	Spare int
	// OnAll are the peers that have a fragment of every one.
	OnAll []ID
}

// Unplaced costs what [DB.PackGroups] does.
func (db *DB) Unplaced() (u Unplaced, _ error) {
	groups, err := db.PackGroups(context.Background())
	for _, g := range groups {
		placed := slices.DeleteFunc(slices.Clone(g.Peers), func(peer ID) bool { return peer == 0 })
		spare := len(placed) - g.Settings.K
		if len(placed) == len(g.Peers) {
			continue
		}
		if u.Packs == 0 {
			u.Spare, u.OnAll = spare, slices.Sorted(slices.Values(placed))
		}
		u.Packs, u.Spare = u.Packs+g.Packs, min(u.Spare, spare)
		u.OnAll = slices.DeleteFunc(u.OnAll, func(peer ID) bool { return !slices.Contains(placed, peer) })
	}
	return u, err
}
