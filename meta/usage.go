package meta

import (
	"cmp"
	"context"
	"database/sql"
	"iter"
)

// unneeded is the condition that no file needs a byte of the pack p.
const unneeded = `NOT EXISTS (SELECT 1 FROM packed_chunks c CROSS JOIN extents e ON e.chunk = c.id WHERE c.pack = p.id)`

// DeadPacks returns the packs of which no file needs a byte.
func (db *DB) DeadPacks() ([]ID, error) {
	return all(db, scanValue[ID], `SELECT pack FROM pack_counts WHERE `+liveShare+` = 0 ORDER BY pack`)
}

// Usage says how much of a pack files need.
type Usage struct {
	Pack       ID
	Size, Live int64
}

func scanUsage(rows *sql.Rows, u *Usage) error { return rows.Scan(&u.Pack, &u.Size, &u.Live) }

const selectUsages = `SELECT pack, size, live FROM pack_counts `

// Usages returns the usage of every pack. Where extents share bytes, Live may be too high.
func (db *DB) Usages() ([]Usage, error) { return all(db, scanUsage, selectUsages+`ORDER BY pack`) }

// WorstUsages yields the packs that files need, those first of which they need the smallest share.
func (db *DB) WorstUsages() iter.Seq2[Usage, error] {
	return each(db, scanUsage, selectUsages+`WHERE `+liveShare+` > 0 ORDER BY `+liveShare)
}

// SmallUsages returns the packs that files need, and that are smaller than a size.
func (db *DB) SmallUsages(below int64) ([]Usage, error) {
	return all(db, scanUsage, selectUsages+`WHERE size < ? AND live > 0`, below)
}

// TotalUsage sums up the packs that files need.
func (db *DB) TotalUsage() (Usage, error) {
	return one(db, scanUsage, `SELECT 0, coalesce(sum(size - unneeded_size), 0), coalesce(sum(live), 0) FROM group_counts`)
}

// Range is the bytes [Start, End) of a chunk or a pack.
type Range struct{ Start, End int64 }

// LiveChunk is a chunk with the ranges of it that files need. Those are in order, and apart.
type LiveChunk struct {
	Chunk
	Needed []Range
}

func (c *Chunk) fields() row {
	return row{(*wide)(&c.ID), (*wide)(&c.Pack), &c.Offset, &c.Length, &c.Size, &c.Hash}
}

func scanChunk(rows *sql.Rows, c *Chunk) error { return rows.Scan(c.fields()...) }

// The SQL index has only so much of each hash. Version 1 has it with the same expression.
const hashPrefix = `substr(hash, 1, 6)`

// ChunkWith returns the newest chunk whose content has a hash.
func (db *DB) ChunkWith(hash []byte) (Chunk, error) {
	return one(db, scanChunk, `SELECT * FROM chunks WHERE `+hashPrefix+` = substr(?1, 1, 6) AND hash = ?1 ORDER BY id DESC`, hash)
}

// LiveChunks returns the chunks of a pack that a file needs, in the order of their offsets.
func (db *DB) LiveChunks(pack ID) (live []LiveChunk, err error) {
	scan := func(rows *sql.Rows, c *LiveChunk) error {
		c.Needed = make([]Range, 1)
		return rows.Scan(append(c.fields(), &c.Needed[0].Start, &c.Needed[0].End)...)
	}
	for c, err := range each(db, scan, `SELECT c.*, e.skip, e.skip + e.length FROM packed_chunks c CROSS JOIN extents e ON e.chunk = c.id
		WHERE c.pack = ? ORDER BY c.start, c.id, e.skip`, pack) {
		if err != nil {
			return nil, err
		}
		if len(live) == 0 || live[len(live)-1].ID != c.ID {
			live = append(live, c)
			continue
		}
		same, next := &live[len(live)-1], c.Needed[0]
		if last := &same.Needed[len(same.Needed)-1]; next.Start <= last.End {
			last.End = max(last.End, next.End)
		} else {
			same.Needed = append(same.Needed, next)
		}
	}
	return live, nil
}

// WastefulPacks returns the packs that hold any byte which no file needs. Unlike the other usages it goes by
// the extents and not by the counts, so it misses none, and it reads the rows of all chunks.
func (db *DB) WastefulPacks(ctx context.Context) (wasteful []Usage, _ error) {
	const page = 256
	for after := ID(0); ; {
		// Here Live is only the chunks that one extent needs whole.
		packs, err := all(db, scanUsage, `SELECT id, size, (SELECT coalesce(sum(length), 0) FROM packed_chunks c WHERE c.pack = p.id
			AND EXISTS (SELECT 1 FROM extents WHERE chunk = c.id AND length >= c.size)) FROM packs p WHERE id > ? ORDER BY id LIMIT ?`, after, page)
		if err := cmp.Or(err, ctx.Err()); err != nil || len(packs) == 0 {
			return wasteful, err
		}
		for _, u := range packs {
			if u.Live != u.Size {
				if u.Live, err = db.neededBytes(u.Pack); err != nil {
					return nil, err
				}
			}
			if u.Live != u.Size {
				wasteful = append(wasteful, u)
			}
			after = u.Pack
		}
	}
}

// neededBytes returns how many of the stored bytes of a pack files need. It rounds down, so a chunk counts in full
// only if they need all of it.
func (db *DB) neededBytes(pack ID) (bytes int64, _ error) {
	live, err := db.LiveChunks(pack)
	for _, c := range live {
		var needed int64
		for _, r := range c.Needed {
			needed += r.End - r.Start
		}
		bytes += min(needed, c.Size) * c.Length / c.Size
	}
	return bytes, err
}
