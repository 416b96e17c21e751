package codec

import "slices"

// guard reports whether every set of k fragments that holds one of the changed ones has full rank.
//
// The promise that any k fragments rebuild a pack rests on this check alone. It uses nothing that
// the search for a repair has worked out, so a mistake there can cost download but not data.
func (l *Layout) guard(changed []int) bool {
	// With the changed fragments in front, a set holds one exactly if its first member is one.
	order := slices.Concat(changed, l.code.fragmentsExcept(changed))
	known := newSpan(l.code.Symbols())

	// decodes reports whether the fragments in known, with order[i] and any `more` of those
	// after it, always have full rank.
	var decodes func(i, more int) bool
	decodes = func(i, more int) bool {
		defer known.truncate(known.rank())
		for _, row := range l.fragments[order[i]] {
			known.add(row)
		}
		if more == 0 {
			return known.full()
		}
		for next := i + 1; next+more <= len(order); next++ {
			if !decodes(next, more-1) {
				return false
			}
		}
		return true
	}

	for first := 0; first < len(changed) && first+l.code.k <= len(order); first++ {
		if !decodes(first, l.code.k-1) {
			return false
		}
	}
	return true
}

// fragmentsExcept lists the code's fragments that are not among the given ones.
func (c *Code) fragmentsExcept(excluded []int) []int {
	var rest []int
	for f := range c.Fragments() {
		if !slices.Contains(excluded, f) {
			rest = append(rest, f)
		}
	}
	return rest
}
