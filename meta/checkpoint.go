package meta

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"iter"
)

// A part is cut at about this many bytes, before compression.
const partSize = 2 << 20

// Checkpoint returns the latest checkpoint, or one without parts if there has been none.
func (db *DB) Checkpoint() (c Checkpoint, err error) {
	c.Parts, err = all(db, func(rows *sql.Rows, p *Part) error {
		return rows.Scan(&p.Size, &p.SHA256, &c.ID, &c.Base.Epoch, &c.Base.Seq, &c.Hash, &c.Commit)
	}, `SELECT size, sha256, id, base_epoch, base_seq, base_hash, seq FROM parts ORDER BY number`)
	return c, err
}

// Dump passes the state after one commit to emit, part by part. Commits go on meanwhile.
func (db *DB) Dump(ctx context.Context, emit func(base Commit, part *Changes) error) error {
	tx, err := db.readers.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	db = &DB{view: tx}
	base, headErr := db.Head()
	state, stateErr := db.State()
	roster, rosterErr := db.Roster()
	lineage, lineageErr := db.Lineage()
	d := &dumper{
		part: Changes{Settings: &state.Settings, Roster: roster, Past: &Past{LastIno: state.LastIno, LastChunk: state.LastChunk, Lineage: lineage}},
		emit: func(part *Changes) error { return emit(base, part) },
		err:  cmp.Or(headErr, stateErr, rosterErr, lineageErr),
	}
	dump(d, &d.part.Packs, db.Packs(), func(p Pack) (size int) {
		for _, f := range p.Fragments {
			size += 80 + len(f.Coefficients)
		}
		return size
	})
	dump(d, &d.part.Chunks, each(db, scanChunk, `SELECT * FROM chunks ORDER BY id`), func(Chunk) int { return 60 })
	dump(d, &d.part.Inodes, each(db, scanInode, `SELECT * FROM inodes ORDER BY ino`), func(n Inode) int { return 60 + len(n.Target) })
	dump(d, &d.part.Entries, each(db, scanEntry, `SELECT * FROM entries ORDER BY dir, name`), func(e Entry) int { return 20 + len(e.Name) })
	dump(d, &d.part.Extents, each(db, scanExtent, `SELECT * FROM extents ORDER BY ino, start`), func(Extent) int { return 20 })
	d.cut()
	return cmp.Or(ctx.Err(), d.err)
}

func scanExtent(rows *sql.Rows, e *Extent) error {
	return rows.Scan(&e.Ino, &e.Offset, &e.Length, &e.Chunk, &e.Skip)
}

// dumper cuts rows into parts until the first error.
type dumper struct {
	part Changes
	size int
	emit func(*Changes) error
	err  error
}

func (d *dumper) cut() {
	if d.err == nil {
		d.err = d.emit(&d.part)
	}
	d.part, d.size = Changes{}, 0
}

// dump adds rows to a list of d.part.
func dump[T any](d *dumper, list *[]T, rows iter.Seq2[T, error], size func(T) int) {
	for row, err := range rows {
		if d.size >= partSize {
			d.cut()
		}
		if d.err = cmp.Or(d.err, err); d.err != nil {
			return
		}
		*list, d.size = append(*list, row), d.size+size(row)
	}
}

// Restore fills an empty index with the parts of a checkpoint, or leaves it empty.
func (db *DB) Restore(c *Checkpoint, parts iter.Seq2[*Changes, error]) error {
	return db.transact(func(tx *sql.Tx) error {
		a, err := newApplier(tx, 1)
		if err != nil {
			return errors.Join(errors.New("only an empty index can be restored"), err)
		}
		a.seq = c.Base.Seq
		for part, err := range parts {
			if err != nil {
				return err
			}
			if a.changes(part); a.err != nil {
				return a.err
			}
		}
		// The base stands in as the head until the commit that recorded the checkpoint is applied.
		a.exec(`INSERT INTO commits VALUES (?, ?, ?, x'')`, c.Base.Seq, c.Base.Epoch, c.Hash)
		return a.err
	})
}
