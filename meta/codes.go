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
		`SELECT code, n, k, sum(packs)
		FROM (SELECT code, n, k, 0 AS packs FROM state UNION ALL SELECT code, n, k, packs FROM group_counts)
		GROUP BY code, n, k ORDER BY min(packs) > 0, code, n, k`)
}
