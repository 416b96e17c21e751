package health

import (
	"context"
	"errors"
	"iter"
	"maps"
	"math/bits"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

const (
	// What cannot be read is remembered of this many packs.
	cachedLosses = 4096
	// A finder remembers the directories that it has met, so it is dropped after this many files.
	filesOfAFinder = 4096
)

// inodeSet takes about a bit for each file of the volume, since inode numbers are given in order.
type inodeSet map[uint64]uint64

func (s inodeSet) add(ino uint64) { s[ino/64] |= 1 << (ino % 64) }

func (s inodeSet) has(ino uint64) bool { return s[ino/64]&(1<<(ino%64)) != 0 }

func (s inodeSet) sorted() iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for _, word := range slices.Sorted(maps.Keys(s)) {
			for left := s[word]; left != 0; left &= left - 1 {
				if !yield(word*64 + uint64(bits.TrailingZeros64(left))) {
					return
				}
			}
		}
	}
}

// damagedInodes gathers the files that need what is lost, by their numbers in the current tree.
type damagedInodes struct {
	index  repo.Index
	wanted func(meta.Use) bool
	found  inodeSet
}

func (d damagedInodes) enough() bool { return false }

func (d damagedInodes) add(pack meta.ID, lost meta.Range) error {
	for use, err := range d.index.UsesIn(pack, lost) {
		if err != nil {
			return err
		}
		if d.wanted(use) {
			d.found.add(use.Ino)
		}
	}
	return nil
}

// EachDamagedFile passes found every path that cannot be read in full, once, and those in snapshots last. It lists
// the peers that were online at the last probe, and keeps little in memory however many there are.
func EachDamagedFile(ctx context.Context, r *repo.Repo, t *tree.Tree, found func(format.Path)) error {
	c, err := newChecker(ctx, r, t, inventoryWithin(r, pack.Whole))
	if err != nil {
		return err
	}
	damaged := damagedInodes{r.Index(), func(meta.Use) bool { return true }, inodeSet{}}
	if err := c.newPackTally(0, damaged).addAll(ctx); err != nil {
		return err
	}
	lost, _ := lru.New[meta.ID, []meta.Range](cachedLosses) // fails only for a size below 1
	var finder *tree.PathFinder
	named := 0
	for _, inSnapshots := range []bool{false, true} {
		for ino := range damaged.found.sorted() {
			versions, err := c.damagedVersions(ino, inSnapshots, lost)
			if err = errors.Join(err, ctx.Err()); err != nil {
				return err
			}
			for _, version := range versions {
				if named%filesOfAFinder == 0 {
					finder = t.NewPathFinder()
				}
				named++
				paths, err := c.pathsOf(finder, version)
				if err != nil {
					return err
				}
				for _, p := range paths {
					found(p)
				}
			}
		}
	}
	return nil
}

// damagedVersions returns the numbers that a file has where it is damaged: in the current tree, or else in snapshots.
func (c *checker) damagedVersions(ino uint64, inSnapshots bool, lost *lru.Cache[meta.ID, []meta.Range]) ([]uint64, error) {
	uses := map[meta.Use]bool{}
	for use, err := range c.repo.Index().UsesBy(ino) {
		if err != nil {
			return nil, err
		}
		if uses[use.Use] || !inSnapshots && use.Died != 0 {
			continue
		}
		ranges, ok := lost.Get(use.Pack)
		if !ok {
			p, err := c.repo.Index().Pack(use.Pack)
			if err == nil {
				ranges, err = c.unreadable(p)
			}
			if err != nil && !errors.Is(err, meta.ErrNotFound) {
				return nil, err
			}
			lost.Add(use.Pack, ranges)
		}
		if slices.ContainsFunc(ranges, func(r meta.Range) bool { return r.Start < use.End && use.Start < r.End }) {
			uses[use.Use] = true
		}
	}
	versions := map[uint64]bool{}
	for use := range uses {
		if !inSnapshots {
			return []uint64{ino}, nil
		}
		for _, s := range c.snapshotsOf(use) {
			versions[s.Ino(ino)] = true
		}
	}
	return slices.Sorted(maps.Keys(versions)), nil
}
