package meta

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// Whereabouts says where a path is or was.
type Whereabouts struct {
	// Current says that the current tree has it, and Snapshots are the numbers of those that do, in order.
	Current   bool
	Snapshots []uint64
	// Names are what a [Purge] has to remove. They include the temporary names under which it was written.
	Names []PurgedName
}

// Whereabouts looks for a path, which starts at the root and is not the root, in the tree and in all snapshots.
func (db *DB) Whereabouts(ctx context.Context, path string) (w Whereabouts, err error) {
	err = db.readPast(ctx, func(t pastTrees) error {
		found, _, err := t.find(path)
		w = t.whereabouts(found)
		return err
	})
	return w, err
}

// readPast runs work on one state of the index, and again if the index had to be rebuilt.
func (db *DB) readPast(ctx context.Context, work func(pastTrees) error) error {
	return db.withRebuilds(func(c *connections) error {
		tx, err := c.readers.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }()
		t, err := newPastTrees(tx, true)
		if err != nil {
			return err
		}
		return work(t)
	}, db.lockAndReplace)
}

// now returns the number that stands for the current tree.
func (t pastTrees) now() uint64 { return t.numbers[len(t.numbers)-1] }

func (t pastTrees) whereabouts(found []pastEntry) (w Whereabouts) {
	for _, e := range found {
		w.Current = w.Current || e.until > t.now()
		past := e.within(stretch{1, t.now()})
		if numbers := t.in(past); len(numbers) > 0 {
			w.Snapshots = append(w.Snapshots, numbers...)
			w.Names = append(w.Names, PurgedName{Dir: e.Dir, Name: e.Name, From: past.from, Until: past.until})
		}
	}
	slices.Sort(w.Snapshots)
	w.Snapshots = slices.Compact(w.Snapshots)
	return w
}

// find returns the entries of a path, with those that it had while it was written, and the lookalikes of those.
func (t pastTrees) find(path string) (found, lookalikes []pastEntry, err error) {
	names := strings.Split(strings.TrimPrefix(path, "/"), "/")
	own, ownErr := t.walk(names)
	temporaries, temporariesErr := t.namedAsByRsync(names)
	earlier, earlierErr := t.earlierNames(own)
	lasting, lastingErr := all(t.db, scanValue[uint64], `SELECT number FROM snapshots s WHERE `+isUsers+` UNION SELECT ?`, t.now())
	if err := cmp.Or(ownErr, temporariesErr, earlierErr, lastingErr); err != nil {
		return nil, nil, err
	}
	onlyForUndo := func(e pastEntry) bool {
		return !slices.ContainsFunc(lasting, func(number uint64) bool { return e.from <= number && number < e.until })
	}
	found = own
	// An editor writes a new file and renames it over the old, and an undo state begins just between the two.
	for _, e := range earlier {
		if onlyForUndo(e) {
			found = append(found, e)
		}
	}
	for _, e := range temporaries {
		if !endsInWord.MatchString(e.Name) && (onlyForUndo(e) || slices.Contains(earlier, e)) {
			found = append(found, e)
		} else {
			lookalikes = append(lookalikes, e)
		}
	}
	return found, lookalikes, nil
}

// earlierNames returns the names that the files of some entries had lost before they got those. It passes over directories.
func (t pastTrees) earlierNames(entries []pastEntry) (earlier []pastEntry, _ error) {
	for _, e := range entries {
		if e.Type == syscall.S_IFDIR {
			continue
		}
		names, err := t.entries(stretch{1, endless}, `ino = ?3`, e.Ino)
		if err != nil {
			return nil, err
		}
		earlier = append(earlier, slices.DeleteFunc(names, func(name pastEntry) bool { return name.until > e.from })...)
	}
	return earlier, nil
}

// rsync writes NAME as .NAME.XXXXXX, with six random letters and digits, and then renames it. It adds no second dot in front.
var (
	randomSuffix = regexp.MustCompile(`^[A-Za-z0-9]{6}$`)
	endsInWord   = regexp.MustCompile(`[a-z]{6}$`)
)

// namedAsByRsync returns the entries beside a path that could be its temporary name.
func (t pastTrees) namedAsByRsync(names []string) (found []pastEntry, _ error) {
	dirs, err := t.walk(names[:len(names)-1])
	if err != nil {
		return nil, err
	}
	prefix := "." + strings.TrimPrefix(names[len(names)-1], ".") + "."
	for _, dir := range dirs {
		similar, err := t.entries(dir.stretch, `dir = ?3 AND name > ?4 AND name < ?5`, dir.Ino, []byte(prefix), []byte(prefix+"\xff"))
		if err != nil {
			return nil, err
		}
		found = append(found, slices.DeleteFunc(similar, func(e pastEntry) bool {
			return e.Type == syscall.S_IFDIR || !randomSuffix.MatchString(e.Name[len(prefix):])
		})...)
	}
	return found, nil
}
