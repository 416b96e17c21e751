package meta

import "database/sql"

// Unplaced sums up the packs that were stored without some of their fragments.
type Unplaced struct {
	Packs int
	// Spare is the fewest fragments that one of them has beyond its k.
	Spare int
	// OnAll are the peers that have a fragment of every one.
	OnAll []ID
}

// Unplaced costs in proportion to those packs, not to the volume.
func (db *DB) Unplaced() (Unplaced, error) {
	const placed = `FROM fragments f JOIN packs p ON p.id = f.pack
		WHERE f.pack IN (SELECT pack FROM fragments WHERE peer = 0) AND +f.peer != 0`
	u, err := one(db, func(rows *sql.Rows, u *Unplaced) error { return rows.Scan(&u.Packs, &u.Spare) },
		`SELECT count(*), coalesce(min(spare), 0) FROM (SELECT count(*) - p.k AS spare `+placed+` GROUP BY f.pack)`)
	if err == nil && u.Packs > 0 {
		u.OnAll, err = all(db, scanValue[ID], `SELECT f.peer `+placed+` GROUP BY +f.peer HAVING count(*) >= ?`, u.Packs)
	}
	return u, err
}
