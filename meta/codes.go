package meta

import "database/sql"

// CodeUse is a code, and how many packs are in it.
type CodeUse struct {
	Settings
	Packs int
}

// Codes returns the code of new packs, and after it every other that a pack is in.
func (db *DB) Codes() ([]CodeUse, error) {
	return all(db, func(rows *sql.Rows, c *CodeUse) error { return rows.Scan(&c.Code, &c.N, &c.K, &c.Packs) },
		`SELECT code, n, k, sum(stored)
		FROM (SELECT code, n, k, 0 AS stored FROM state UNION ALL SELECT code, n, k, 1 FROM packs)
		GROUP BY code, n, k ORDER BY min(stored), code, n, k`)
}
