package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// packTally sums up the health of packs.
type packTally struct {
	*checker
	margin          int // how many more peers may be lost: the fewest good fragments that a pack has beyond its k
	count, degraded int
	damaged         map[uint64]bool // inodes
}

func (c *checker) newPackTally(margin int) *packTally {
	return &packTally{checker: c, margin: margin, damaged: map[uint64]bool{}}
}

// add counts a pack, and reports whether its condition matters. That of a lost pack which no file needs does not.
func (t *packTally) add(p meta.Pack) (bool, error) {
	t.count++
	good := len(t.inventory.Good(p))
	mismatches, mismatched := t.scrubbed.Mismatches[p.ID]
	if mismatched { // none of its fragments can be trusted
		good = 0
	}
	if good < p.Settings.K {
		// What no file needs cannot be lost.
		files, err := t.repo.Index().FilesIn(p.ID, 0, p.Size)
		if err != nil || !slices.ContainsFunc(files, t.tree.Named) {
			return false, err
		}
	}
	if good < len(p.Fragments) {
		t.degraded++
	}
	t.margin = min(t.margin, max(0, good-p.Settings.K))
	ranges, err := t.repo.Packs().Unreadable(t.inventory, p)
	for _, r := range slices.Concat(ranges, mismatches) {
		files, err := t.repo.Index().FilesIn(p.ID, r.Start, r.End)
		if err != nil {
			return false, err
		}
		for _, ino := range files {
			t.damaged[ino] = true
		}
	}
	return true, err
}

func (t *packTally) damagedFiles() ([]format.Path, error) {
	var files []format.Path
	finder := t.tree.NewPathFinder()
	for ino := range t.damaged {
		if !t.tree.Named(ino) {
			continue
		}
		paths, err := finder.Paths(ino)
		if err != nil {
			return nil, fmt.Errorf("name the damaged files: %w", err)
		}
		for _, p := range paths {
			files = append(files, format.Path(p))
		}
	}
	// Snapshots come last: one file in many of them would crowd out the files in use.
	rank := func(p format.Path) int {
		if strings.HasPrefix(string(p), tree.SnapshotDirName+"/") {
			return 1
		}
		return 0
	}
	slices.SortFunc(files, func(a, b format.Path) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a, b)) })
	return files, nil
}

// verdict returns the state for the packs so far. damaged says that some file cannot be read, and lacksRedundancy
// that something other than the packs, such as the log, has too few copies.
func (t *packTally) verdict(damaged, lacksRedundancy bool) (state State, lossesSurvivable int) {
	switch {
	case damaged || t.margin < 0:
		return Unavailable, 0
	case lacksRedundancy || t.degraded > 0:
		return Degraded, t.margin
	}
	return Healthy, t.margin
}
