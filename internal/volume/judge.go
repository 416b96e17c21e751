package volume

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// judge sums up the health of packs.
type judge struct {
	volume          *Volume
	inventory       *pack.Inventory
	mismatches      map[meta.ID][]meta.Range
	margin          int // the fewest good fragments above k
	packs, degraded int
	damaged         map[uint64]bool // inodes
}

func (v *Volume) newJudge(inv *pack.Inventory, found Findings, margin int) *judge {
	return &judge{volume: v, inventory: inv, mismatches: found.Mismatches, margin: margin, damaged: map[uint64]bool{}}
}

// add reports whether the pack counts.
func (j *judge) add(p meta.Pack) (bool, error) {
	j.packs++
	good := len(j.inventory.Good(p))
	mismatches, mismatched := j.mismatches[p.ID]
	if mismatched { // none of its fragments can be trusted
		good = 0
	}
	if good < p.Settings.K {
		// What no file needs cannot be lost.
		files, err := j.volume.Index.FilesIn(p.ID, 0, p.Size)
		if err != nil || !slices.ContainsFunc(files, j.volume.named) {
			return false, err
		}
	}
	if good < len(p.Fragments) {
		j.degraded++
	}
	j.margin = min(j.margin, max(0, good-p.Settings.K))
	ranges, err := j.volume.Packs.Unreadable(j.inventory, p)
	for _, r := range slices.Concat(ranges, mismatches) {
		files, err := j.volume.Index.FilesIn(p.ID, r.Start, r.End)
		if err != nil {
			return false, err
		}
		for _, ino := range files {
			j.damaged[ino] = true
		}
	}
	return true, err
}

// named reports whether an inode still has a name. In doubt it has.
func (v *Volume) named(ino uint64) bool {
	n, err := v.Stat(ino)
	return n.Nlink > 0 || err != nil && !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ESTALE)
}

func (j *judge) damagedFiles() (List[Path], error) {
	var files List[Path]
	finder := newPathFinder(j.volume)
	for ino := range j.damaged {
		if !j.volume.named(ino) {
			continue
		}
		paths, err := finder.paths(ino)
		if err != nil {
			return nil, fmt.Errorf("name the damaged files: %w", err)
		}
		for _, p := range paths {
			files = append(files, Path(p))
		}
	}
	// Snapshots come last: one file in many of them would crowd out the files in use.
	rank := func(p Path) int {
		if strings.HasPrefix(string(p), shelfName+"/") {
			return 1
		}
		return 0
	}
	slices.SortFunc(files, func(a, b Path) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a, b)) })
	return files, nil
}

func (j *judge) verdict(damaged, short bool) (state Health, lossesSurvivable int) {
	switch {
	case damaged || j.margin < 0:
		return Unavailable, 0
	case short || j.degraded > 0:
		return Degraded, j.margin
	}
	return Healthy, j.margin
}
