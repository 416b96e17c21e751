package meta

import (
	"fmt"
	"io/fs"
	"syscall"
)

// Purge removes names from snapshots, as rm -r would but without changing any time. It also removes
// from all snapshots the inodes that have no name. It leaves the current tree alone.
type Purge struct {
	_     struct{} `cbor:",toarray"`
	Names []PurgedName
}

// PurgedName is a name in a directory, in the snapshots numbered from From up to but not Until.
type PurgedName struct {
	_           struct{} `cbor:",toarray"`
	Dir         uint64
	Name        string
	From, Until uint64
}

// purger applies a [Purge].
type purger struct {
	*applier
	past pastTrees
}

func (a *applier) purge(purge *Purge) {
	if purge == nil || a.err != nil {
		return
	}
	for _, name := range []string{"dead_inodes", "dead_entries", "dead_extents"} {
		if a.upgraded && a.filling {
			a.exec(`CREATE INDEX IF NOT EXISTS ` + name + ` ON ` + lookups[name])
		}
	}
	p := purger{applier: a}
	if a.err == nil {
		p.past, a.err = newPastTrees(a.tx, false)
	}
	for _, n := range purge.Names {
		if p.err == nil && (n.Dir > MaxIno || n.From >= n.Until || n.Until > endless) {
			p.err = fmt.Errorf("%w: an impossible purge", fs.ErrInvalid)
		}
		p.removeName(n.Dir, n.Name, stretch{n.From, min(n.Until, a.born)})
	}
	p.removeNameless()
}

// do runs a step that reads, unless an earlier one has failed.
func (p purger) do(step func() error) {
	if p.err == nil {
		if err := step(); p.err == nil {
			p.err = err
		}
	}
}

func (p purger) removeName(dir uint64, name string, s stretch) {
	p.do(func() error {
		found, err := p.past.named(dir, name, s)
		for _, e := range found {
			p.removeFile(e)
			p.cut("entries", `dir = ?3 AND name = ?4`, e.stretch, dir, []byte(name))
			if e.Type == syscall.S_IFDIR {
				p.dropLink(dir, e.stretch)
			}
		}
		return err
	})
}

// removeFile does to the file of an entry what the loss of that entry means.
func (p purger) removeFile(e pastEntry) {
	if e.Type != syscall.S_IFDIR {
		p.dropLink(e.Ino, e.stretch)
		return
	}
	p.do(func() error {
		return p.past.eachChild(e.Ino, e.stretch, func(child pastEntry) error {
			p.removeFile(child)
			return p.err
		})
	})
	p.cut("entries", `dir = ?3`, e.stretch, e.Ino)
	p.cut("inodes", `ino = ?3`, e.stretch, e.Ino)
}

// dropLink lowers the link count of an inode, and deletes it where that was its last link.
func (p purger) dropLink(ino uint64, s stretch) {
	p.do(func() error {
		versions, err := p.past.inodes(ino, s)
		for _, n := range versions {
			p.cut("inodes", `ino = ?3`, n.stretch, ino)
			if n.Nlink <= 1 {
				p.cut("extents", `ino = ?3`, n.stretch, ino)
				continue
			}
			n.Nlink--
			p.rows(Rows{Born: n.from, Died: n.until, Inodes: []Inode{n.Inode}})
		}
		return err
	})
}

// removeNameless is for files that were deleted but still open when a snapshot was made. Nothing says what
// their names were, and nothing can read them.
func (p purger) removeNameless() {
	p.do(func() error {
		nameless, err := p.past.nameless(stretch{1, p.born})
		for _, n := range nameless {
			p.cut("inodes", `ino = ?3`, n.stretch, n.Ino)
			p.cut("extents", `ino = ?3`, n.stretch, n.Ino)
		}
		return err
	})
}

// cut takes some rows out of the snapshots in a stretch. What is left of a row before and after that stays,
// if a snapshot or the current tree has it. The arguments of key start at ?3.
func (p purger) cut(table, key string, s stretch, keyArgs ...any) {
	args := append(row{s.from, s.until}, keyArgs...)
	where := ` WHERE` + inStretch + `AND ` + key
	with := func(number uint64) row { return append(args[:len(args):len(args)], number) }
	// A bare ? takes the number after the highest so far.
	if before := p.past.before(s); before > 0 {
		p.exec(`INSERT INTO `+table+` SELECT `+treeTables[table].columns+`, born, ?1 FROM `+table+where+` AND born <= ?`, with(before)...)
	}
	p.exec(`DELETE FROM `+table+` WHERE`+deadInStretch+`AND `+key+` AND +died <= ?`, with(p.past.after(s))...)
	p.exec(`UPDATE `+table+` SET born = ?2`+where, args...)
}
