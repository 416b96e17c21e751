package meta

import (
	"database/sql"
	"encoding/json"
	"iter"
)

// packsWhere returns the packs whose ids a query selects, with their fragments.
func (db *DB) packsWhere(ids string, id ID) ([]Pack, error) {
	scan := func(rows *sql.Rows, p *Pack) error {
		var f Fragment
		var bad []byte
		err := rows.Scan(&p.ID, &p.Settings.Code, &p.Settings.N, &p.Settings.K, &p.Size, &p.BlockSize, &p.Content,
			&f.Slot, &f.Peer, &f.Generation, &f.Size, &f.SHA256, &f.Coefficients, &f.Commit, &f.Written, &f.Verified, &bad)
		if err == nil {
			err = json.Unmarshal(bad, &f.BadBlocks)
		}
		f.Pack = p.ID
		p.Fragments = []Fragment{f}
		return err
	}
	var packs []Pack
	for p, err := range each(db, scan, `SELECT p.*, f.slot, f.peer, f.generation, f.size, f.sha256,
			m.coefficients, f.seq, f.written, f.verified, f.bad_blocks
		FROM packs p JOIN fragments f ON f.pack = p.id LEFT JOIN matrices m ON m.id = f.matrix
		WHERE p.id IN (`+ids+`) ORDER BY p.id, f.slot`, id) {
		if err != nil {
			return nil, err
		}
		if last := len(packs) - 1; last >= 0 && packs[last].ID == p.ID {
			packs[last].Fragments = append(packs[last].Fragments, p.Fragments...)
		} else {
			packs = append(packs, p)
		}
	}
	return packs, nil
}

// Pack returns a pack with its current fragments.
func (db *DB) Pack(id ID) (Pack, error) {
	packs, err := db.packsWhere(`?`, id)
	if err != nil {
		return Pack{}, err
	}
	if len(packs) == 0 {
		return Pack{}, ErrNotFound
	}
	return packs[0], nil
}

// Packs yields every pack. It reads a page at a time, so a slow caller holds no transaction
// open, and sees later commits as it goes.
func (db *DB) Packs() iter.Seq2[Pack, error] {
	return func(yield func(Pack, error) bool) {
		for after := ID(0); ; {
			page, err := db.packsWhere(`SELECT id FROM packs WHERE id > ? ORDER BY id LIMIT 256`, after)
			if err != nil {
				yield(Pack{}, err)
			}
			if len(page) == 0 {
				return
			}
			for _, p := range page {
				if !yield(p, nil) {
					return
				}
				after = p.ID
			}
		}
	}
}

// PackBytes returns the size of all packs before coding, and of their chunks before compression.
func (db *DB) PackBytes() (size, content int64, err error) {
	sum, err := one(db, func(rows *sql.Rows, p *Pack) error { return rows.Scan(&p.Size, &p.Content) },
		`SELECT coalesce(sum(size), 0), coalesce(sum(content), 0) FROM group_counts`)
	return sum.Size, sum.Content, err
}

// PackResidues returns the values that the ids of the packs take modulo n.
func (db *DB) PackResidues(n int) ([]int, error) {
	return all(db, scanValue[int], `SELECT DISTINCT id % ? FROM packs`, n)
}

// Holding sums up the current fragments on one peer.
type Holding struct {
	peer      ID
	Fragments int
	Bytes     int64
	// Verified is a time since which every fragment has been verified or written; 0 if the
	// peer has never been verified in full.
	Verified int64
}

// Holdings returns what each peer holds. Peers that hold nothing are left out.
func (db *DB) Holdings() (map[ID]Holding, error) {
	list, err := all(db, func(rows *sql.Rows, h *Holding) error {
		return rows.Scan(&h.peer, &h.Fragments, &h.Bytes, &h.Verified)
	}, `SELECT peer, fragments, bytes, iif(oldest_unverified < oldest_check, 0, coalesce(oldest_check, 0))
		FROM (SELECT peer, fragments, bytes,
				(SELECT min(verified) FROM fragments WHERE peer = h.peer AND verified > 0) AS oldest_check,
				(SELECT min(written) FROM fragments WHERE peer = h.peer AND verified = 0) AS oldest_unverified
			FROM peer_counts h WHERE peer != 0)`)
	holdings := make(map[ID]Holding, len(list))
	for _, h := range list {
		holdings[h.peer] = h
	}
	return holdings, err
}
