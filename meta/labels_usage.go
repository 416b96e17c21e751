package meta

// The packs in question have an extent that only undo states hold, which has died since the first of those was made.
// Their live bytes are counted as [liveBytes] does.
const usagesWithoutUndo = `SELECT pack, size, (SELECT coalesce(sum(
		(min(c.size, (SELECT coalesce(sum(e.length), 0) FROM extents e WHERE e.chunk = c.id AND ` + heldElsewhere + `)) * c.length + c.size - 1) / c.size), 0)
		FROM packed_chunks c WHERE c.pack = p.pack)
	FROM pack_counts p WHERE pack IN (SELECT c.pack FROM extents e CROSS JOIN chunks c ON c.id = e.chunk
		WHERE e.died > (SELECT min(number) FROM labels WHERE undo_until != 0) AND NOT ` + heldElsewhere + `) ORDER BY pack`

// UsagesWithoutUndo returns, of the packs with bytes that only undo states need, the usages that they would have
// without those.
func (db *DB) UsagesWithoutUndo() ([]Usage, error) { return all(db, scanUsage, usagesWithoutUndo, 0) }
