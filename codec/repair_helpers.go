package codec

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"slices"
)

const (
	// triesPerSize is how many sets of helpers are tried before sets of one more.
	triesPerSize = 8
	// littleSlack is the most slack that a gap can have and still steer the choice of rows. Most gaps
	// have more, and nearly any rows close those.
	littleSlack = 1
)

// A fragmentSet has one bit for each fragment of "rc".
type fragmentSet uint16

func (s fragmentSet) with(fragment int) fragmentSet { return s | 1<<fragment }

func (s fragmentSet) has(fragment int) bool { return s>>fragment&1 != 0 }

func (s fragmentSet) size() int { return bits.OnesCount16(uint16(s)) }

// slack returns how many rows a gap has to spare if each helper sends one. A helper that the reader
// holds anyway adds nothing, so below 0 no choice of rows closes the gap.
func (g gap) slack(helpers fragmentSet) int { return (helpers &^ g.held).size() - g.width() }

// fewestHelpers looks for the smallest set of intact helpers that can close the gaps with one row
// each, and returns those rows, or none. Taking the best row time after time misses many such sets.
//
// Counting rules out most sets. The rest are tried only on the gaps with little slack, so now and
// then the rows leave another open. It reorders gaps, but does not narrow them.
func (r *repair) fewestHelpers(gaps []gap) []Row {
	// The widest gaps rule a set out soonest.
	slices.SortStableFunc(gaps, func(a, b gap) int { return cmp.Compare(b.width(), a.width()) })
	for size := r.old.code.k; size <= min(len(r.intact), r.maxHelpers); size++ {
		tries := 0
		for _, helpers := range r.helperSets(size) {
			if slices.ContainsFunc(gaps, func(g gap) bool { return g.slack(helpers) < 0 }) {
				continue
			}
			if rows, ok := r.oneRowEach(helpers, gaps); ok {
				return rows
			}
			if tries++; tries == triesPerSize {
				break
			}
		}
	}
	return nil
}

// helperSets lists the sets of intact helpers of one size, in random order.
func (r *repair) helperSets(size int) []fragmentSet {
	var intact fragmentSet
	for _, f := range r.intact {
		intact = intact.with(f)
	}
	var sets []fragmentSet
	for set := intact; set != 0; set = (set - 1) & intact {
		if set.size() == size {
			sets = append(sets, set)
		}
	}
	shuffle(r.random, sets)
	return sets
}

// oneRowEach chooses at most one row of each helper, and reports whether those close the gaps that
// have little slack.
func (r *repair) oneRowEach(helpers fragmentSet, gaps []gap) ([]Row, bool) {
	s := selection{code: r.old.code, load: map[int]int{}}
	for _, g := range gaps {
		if g.slack(helpers) <= littleSlack {
			s.gaps = append(s.gaps, g.clone())
		}
	}
	candidates := slices.DeleteFunc(r.candidates(r.intact), func(row Row) bool { return !helpers.has(row.Fragment) })
	for s.takeBest(candidates) {
		candidates = slices.DeleteFunc(candidates, s.usesHelperOf)
	}
	return s.rows, len(s.gaps) == 0
}

func shuffle[T Row | fragmentSet](random rand.Source, list []T) {
	rand.New(random).Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
}
