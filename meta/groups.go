package meta

import (
	"context"
	"database/sql"
	"encoding/json"
)

// PackGroup is the packs of one code whose fragments lie on the same peers.
type PackGroup struct {
	Settings Settings
	// Peers has an entry for each slot, which is 0 if no peer has taken the fragment. The first is that of
	// slot 0, which may be a full copy. The others are in any order, so several groups may have the same peers.
	Peers []ID
	Packs int
	// Bytes is their size before coding.
	Bytes int64
	// Unneeded counts the packs of which no file needs a byte.
	Unneeded int
}

// PackGroups sums up all packs.
func (db *DB) PackGroups(ctx context.Context) ([]PackGroup, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return all(db, func(rows *sql.Rows, g *PackGroup) error {
		var peers []byte
		err := rows.Scan(&g.Settings.Code, &g.Settings.N, &g.Settings.K, &peers, &g.Packs, &g.Bytes, &g.Unneeded)
		if err == nil {
			g.Peers, err = parseIDs(peers)
		}
		return err
	}, `SELECT code, n, k, peers, packs, size, unneeded FROM group_counts`)
}

// parseIDs reads a JSON array of numbers.
func parseIDs(list []byte) ([]ID, error) {
	var numbers []uint64
	err := json.Unmarshal(list, &numbers)
	ids := make([]ID, len(numbers))
	for i, number := range numbers {
		ids[i] = ID(number)
	}
	return ids, err
}
