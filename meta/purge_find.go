package meta

import (
	"context"
	"regexp"
	"slices"
	"strings"
)

// Whereabouts says where a path is or was.
type Whereabouts struct {
	// Current says that the current tree has it, and Snapshots are the numbers of those that do, in order.
	Current   bool
	Snapshots []uint64
	// Names are what a [Purge] has to remove. They include the temporary names under which rsync wrote the same file.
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

// rsync writes NAME as .NAME.XXXXXX, with six random letters and digits, and then renames it. It adds no second dot in front.
var (
	randomSuffix = regexp.MustCompile(`^[A-Za-z0-9]{6}$`)
	wordSuffix   = regexp.MustCompile(`^[a-z]{6}$`)
)

// find returns the entries of a path. A name beside it that looks like rsync's temporary one is among them only where it is sure
// to be that: it is past, its file was later given the path, and it does not end in a word. Otherwise it is a lookalike.
func (t pastTrees) find(path string) (found, lookalikes []pastEntry, err error) {
	names := strings.Split(strings.TrimPrefix(path, "/"), "/")
	if found, err = t.walk(names); err != nil {
		return nil, nil, err
	}
	dirs, err := t.walk(names[:len(names)-1])
	if err != nil {
		return nil, nil, err
	}
	renamed := slices.Clone(found)
	prefix := "." + strings.TrimPrefix(names[len(names)-1], ".") + "."
	for _, dir := range dirs {
		similar, err := t.entries(dir.stretch, `dir = ?3 AND name > ?4 AND name < ?5`, dir.Ino, []byte(prefix), []byte(prefix+"\xff"))
		if err != nil {
			return nil, nil, err
		}
		for _, e := range similar {
			becamePath := slices.ContainsFunc(renamed, func(later pastEntry) bool { return later.Ino == e.Ino && later.from >= e.until })
			switch suffix := e.Name[len(prefix):]; {
			case !randomSuffix.MatchString(suffix):
			case becamePath && !wordSuffix.MatchString(suffix):
				found = append(found, e)
			default:
				lookalikes = append(lookalikes, e)
			}
		}
	}
	return found, lookalikes, nil
}
