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

// Dump passes the state after one commit to emit, part by part. Commits go on meanwhile. Damage
// makes it fail, also if the index is then rebuilt.
func (db *DB) Dump(ctx context.Context, emit func(base Commit, part *Changes) error) error {
	c := db.open.Load()
	err := c.classify(c.dump(ctx, emit))
	if errors.Is(err, ErrDamaged) {
		_ = db.lockAndReplace(c)
	}
	return err
}

func (c *connections) dump(ctx context.Context, emit func(base Commit, part *Changes) error) error {
	tx, err := c.readers.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	db := &DB{view: tx}
	base, headErr := db.Head()
	state, stateErr := db.State()
	roster, rosterErr := db.Roster()
	lineage, lineageErr := db.Lineage()
	keys, keysErr := db.Keys()
	snapshots, snapshotsErr := db.Snapshots()
	labels, labelsErr := db.Labels()
	d := &dumper{
		part: Changes{
			Settings: &state.Settings, Compress: &state.Compress, Roster: roster, Keys: keys, Snapshots: snapshots, Labels: labels,
			Past: &Past{LastIno: state.LastIno, LastChunk: state.LastChunk, LastSnapshot: state.LastSnapshot, Lineage: lineage},
		},
		emit: func(part *Changes) error { return emit(base, part) }, lives: map[life]int{},
		err: cmp.Or(headErr, stateErr, rosterErr, lineageErr, keysErr, snapshotsErr, labelsErr),
	}
	dump(d, db.Packs(), func(p Pack) (size int) {
		d.part.Packs = append(d.part.Packs, p)
		for _, f := range p.Fragments {
			size += 80 + len(f.Coefficients)
		}
		return size
	})
	dump(d, each(db, scanChunk, `SELECT * FROM chunks ORDER BY id`), func(c Chunk) int {
		d.part.Chunks = append(d.part.Chunks, c)
		return 60
	})
	dumpTree(d, db, `inodes ORDER BY died, ino`, (*Inode).fields, func(r *Rows, n Inode) int {
		r.Inodes = append(r.Inodes, n)
		return 60 + len(n.Target) + len(n.Xattrs)
	})
	dumpTree(d, db, `entries ORDER BY died, dir, name`, (*Entry).fields, func(r *Rows, e Entry) int {
		r.Entries = append(r.Entries, e)
		return 20 + len(e.Name)
	})
	dumpTree(d, db, `extents ORDER BY died, ino, start`, (*Extent).fields, func(r *Rows, e Extent) int {
		r.Extents = append(r.Extents, e)
		return 20
	})
	d.cut()
	return cmp.Or(ctx.Err(), d.err)
}

type life struct{ born, died uint64 }

// dumper cuts rows into parts until the first error.
type dumper struct {
	part  Changes
	lives map[life]int // indexes of part.Rows
	size  int
	emit  func(*Changes) error
	err   error
}

func (d *dumper) cut() {
	if d.err == nil {
		d.err = d.emit(&d.part)
	}
	d.part, d.lives, d.size = Changes{}, map[life]int{}, 0
}

// dump has add put each row into d.part, and return its size.
func dump[T any](d *dumper, rows iter.Seq2[T, error], add func(T) int) {
	for row, err := range rows {
		if d.size >= partSize {
			d.cut()
		}
		d.err = cmp.Or(d.err, err)
		if d.err != nil {
			return
		}
		d.size += add(row)
	}
}

// dumpTree is dump for a table of the tree.
func dumpTree[T any](d *dumper, db *DB, from string, fields func(*T) row, add func(*Rows, T) int) {
	type version struct {
		life
		row T
	}
	scan := func(rows *sql.Rows, v *version) error {
		return rows.Scan(append(fields(&v.row), (*wide)(&v.born), (*wide)(&v.died))...)
	}
	dump(d, each(db, scan, `SELECT * FROM `+from), func(v version) int {
		if _, ok := d.lives[v.life]; !ok {
			d.lives[v.life] = len(d.part.Rows)
			d.part.Rows = append(d.part.Rows, Rows{Born: v.born, Died: v.died})
		}
		return add(&d.part.Rows[d.lives[v.life]], v.row)
	})
}

// Restore fills an empty index with the parts of a checkpoint, or leaves it empty.
func (db *DB) Restore(c *Checkpoint, parts iter.Seq2[*Changes, error]) error {
	db.writing.Lock()
	defer db.endWriting()
	base := Commit{Epoch: c.Base.Epoch, Seq: c.Base.Seq}
	copy(base.Hash[:], c.Hash)
	err := db.write(func(conns *connections, tx *sql.Tx) error {
		a := db.newApplier(tx)
		if a.err != nil || a.seq != 1 {
			return errors.Join(errors.New("only an empty index can be restored"), a.err)
		}
		a.seq = c.Base.Seq
		a.dropLookups()
		for part, err := range parts {
			if err != nil {
				return err
			}
			a.changes(part)
			if a.err != nil {
				return conns.refusal(a.err)
			}
		}
		// The base stands in as the head until the commit that recorded the checkpoint is applied.
		a.addCommit(base, []byte{})
		a.makeLookups()
		a.recountStale()
		a.keepSizes()
		return a.err
	})
	if err == nil {
		db.head = base
	}
	return err
}
