package health

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// MaxDamagedFiles is how many a [Status] names. [EachDamagedFile] names them all.
const MaxDamagedFiles = 100

// Once there are names enough in snapshots, this many more losses are searched for files of the current tree.
const searchForCurrent = 16

// A few huge files can lie in any number of packs, so the search also ends after this many losses.
const maxLosses = 2000

// firstFiles names the first damaged files. Snapshots come last: one file in many of them would crowd out the files in use.
type firstFiles struct {
	*checker
	finder               *tree.PathFinder // nil until it is needed
	seen                 map[uint64]bool
	current, inSnapshots []format.Path
	searched, lossesLeft int
}

func (c *checker) newFirstFiles() *firstFiles {
	return &firstFiles{checker: c, seen: map[uint64]bool{}, lossesLeft: maxLosses}
}

// more reports whether there may be others.
func (f *firstFiles) more() bool { return f.named() > MaxDamagedFiles || f.gaveUp() }

func (f *firstFiles) named() int { return len(f.current) + len(f.inSnapshots) }

func (f *firstFiles) gaveUp() bool { return f.lossesLeft <= 0 && f.named() > 0 }

func (f *firstFiles) enough() bool {
	return len(f.current) > MaxDamagedFiles || f.searched >= searchForCurrent || f.gaveUp()
}

func (f *firstFiles) add(pack meta.ID, lost meta.Range) error {
	if f.more() {
		f.searched++
	}
	defer func() { f.lossesLeft-- }()
	for use, err := range f.repo.Index().UsesIn(pack, lost) {
		if err == nil && use.Died == 0 {
			f.current, err = f.name(f.current, use.Ino)
		}
		for _, s := range f.snapshotsOf(use) {
			if err != nil || f.more() {
				break
			}
			f.inSnapshots, err = f.name(f.inSnapshots, s.Ino(use.Ino))
		}
		if err != nil || len(f.current) > MaxDamagedFiles {
			return err
		}
	}
	return nil
}

// name appends the paths of an inode, unless it has been seen.
func (f *firstFiles) name(to []format.Path, ino uint64) ([]format.Path, error) {
	if f.seen[ino] {
		return to, nil
	}
	f.seen[ino] = true
	if f.finder == nil {
		f.finder = f.tree.NewPathFinder()
	}
	paths, err := f.pathsOf(f.finder, ino)
	return append(to, paths...), err
}

func (f *firstFiles) paths() []format.Path {
	slices.Sort(f.current)
	slices.Sort(f.inSnapshots)
	all := slices.Concat(f.current, f.inSnapshots)
	return all[:min(len(all), MaxDamagedFiles)]
}

func (c *checker) pathsOf(finder *tree.PathFinder, ino uint64) (paths []format.Path, _ error) {
	if !c.tree.Named(ino) {
		return nil, nil
	}
	found, err := finder.Paths(ino)
	if err != nil {
		return nil, fmt.Errorf("name the damaged files: %w", err)
	}
	for _, p := range found {
		paths = append(paths, format.Path(p))
	}
	return paths, nil
}

// snapshotsOf returns the snapshots that a use is in.
func (c *checker) snapshotsOf(use meta.Use) []meta.Snapshot {
	from := func(number uint64) int {
		i, _ := slices.BinarySearchFunc(c.snapshots, number, func(s meta.Snapshot, number uint64) int { return cmp.Compare(s.Number, number) })
		return i
	}
	first := from(use.Born)
	if use.Died == 0 {
		return c.snapshots[first:]
	}
	return c.snapshots[first:max(first, from(use.Died))]
}
