package health

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/meta"
)

// losses is told of the parts of packs that cannot be read.
type losses interface {
	add(pack meta.ID, lost meta.Range) error
	// enough reports whether it wants to hear of no more.
	enough() bool
}

// packTally sums up the health of packs.
type packTally struct {
	*checker
	losses losses
	// each is told of the packs whose condition matters: of one, or of the model of several.
	each func(p meta.Pack, packs int)

	margin          int // how many more peers may be lost: the fewest good fragments that a pack has beyond its k
	count, degraded int
}

func (c *checker) newPackTally(margin int, l losses) *packTally {
	return &packTally{checker: c, margin: margin, losses: l, each: func(meta.Pack, int) {}}
}

// addAll counts every pack. On a large volume it reads only those about which something special is known, and
// as many of the lost ones as it takes to name some files.
func (t *packTally) addAll(ctx context.Context) error {
	if t.inventory.Small {
		for p, err := range t.repo.Index().Packs() {
			if err == nil {
				_, err = t.add(p)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	cohorts, err := t.repo.Index().Cohorts(ctx)
	if err != nil {
		return err
	}
	special, counted := map[meta.ID]bool{}, map[meta.CohortKey]int{}
	for _, id := range t.specialPacks() {
		p, err := t.repo.Index().Pack(id)
		if errors.Is(err, meta.ErrNotFound) {
			continue
		}
		if err == nil {
			_, err = t.add(p)
		}
		if err != nil {
			return err
		}
		special[id] = true
		counted[meta.CohortOf(p)]++
	}
	for _, c := range cohorts {
		c.Packs -= counted[c.CohortKey]
		if err := t.addCohort(ctx, c, special); err != nil {
			return err
		}
	}
	return nil
}

// specialPacks returns the packs whose condition the index alone does not tell.
func (c *checker) specialPacks() []meta.ID {
	ids := slices.AppendSeq(c.inventory.Special(), maps.Keys(c.scrubbed.Mismatches))
	for _, failure := range c.scrubbed.Failures {
		ids = append(ids, failure.Pack)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// addCohort counts the packs of a cohort, but for those that are counted already.
func (t *packTally) addCohort(ctx context.Context, c meta.Cohort, counted map[meta.ID]bool) error {
	good := len(t.inventory.Good(c.Model))
	if good >= c.Model.Settings.K {
		t.addAlike(c.Model, good, c.Packs, c.Packs)
		return nil
	}
	mattering := 0 // of the packs that are not read
	for p, err := range t.repo.Index().NeededPacks(c) {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if counted[p.ID] {
			continue
		}
		c.Packs--
		readable, err := t.add(p)
		if err != nil {
			return err
		}
		// If a full copy gives this pack, it gives the others too.
		if t.losses.enough() || readable && !c.Damaged() && len(t.inventory.Good(p)) == good {
			mattering = c.Packs - c.Unneeded
			break
		}
	}
	t.addAlike(c.Model, good, c.Packs, mattering)
	return nil
}

// addAlike counts packs that are like p, and have some good fragments. The condition of only some of them matters.
func (t *packTally) addAlike(p meta.Pack, good, packs, mattering int) {
	t.count += max(packs, 0)
	if mattering <= 0 {
		return
	}
	if good < len(p.Fragments) {
		t.degraded += mattering
	}
	t.margin = min(t.margin, max(0, good-p.Settings.K))
	t.each(p, mattering)
}

// add counts a pack, and reports whether it has found all of it readable.
func (t *packTally) add(p meta.Pack) (readable bool, err error) {
	good := len(t.inventory.Good(p))
	if _, mismatched := t.scrubbed.Mismatches[p.ID]; mismatched { // none of its fragments can be trusted
		good = 0
	}
	if good < p.Settings.K {
		// What no file needs cannot be lost.
		if needed, err := t.needed(p); err != nil || !needed {
			t.addAlike(p, good, 1, 0)
			return false, err
		}
	}
	t.addAlike(p, good, 1, 1)
	if t.losses.enough() {
		return false, nil
	}
	ranges, err := t.unreadable(p)
	for _, r := range ranges {
		if err := t.losses.add(p.ID, r); err != nil {
			return false, err
		}
	}
	return len(ranges) == 0, err
}

func (c *checker) unreadable(p meta.Pack) ([]meta.Range, error) {
	ranges, err := c.repo.Packs().Unreadable(c.inventory, p)
	return slices.Concat(ranges, c.scrubbed.Mismatches[p.ID]), err
}

// needed reports whether a file that has a name needs a pack.
func (c *checker) needed(p meta.Pack) (bool, error) {
	for use, err := range c.repo.Index().UsesIn(p.ID, meta.Range{End: p.Size}) {
		if err != nil {
			return false, err
		}
		if use.Died == 0 && c.tree.Named(use.Ino) {
			return true, nil
		}
		for _, s := range c.snapshotsOf(use) {
			if c.tree.Named(s.Ino(use.Ino)) {
				return true, nil
			}
		}
	}
	return false, nil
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
