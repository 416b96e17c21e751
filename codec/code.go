package codec

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ErrUndecodable means that the rows on offer do not span the pack.
var ErrUndecodable = errors.New("too few independent rows to rebuild the pack")

const rcName = "rc"

// Code is an erasure code with its n and k. Any k of its fragments rebuild a pack.
type Code struct {
	name string
	n, k int
	construction
}

// A construction is what tells one code from another. It is part of the stored format, and
// docs/internals/format-codes.md specifies each.
type construction struct {
	symbols    int
	initial    []matrix // the rows of each fragment of a new pack
	repairRows int      // the most that replacing one fragment of a new pack reads
	clay       *clay    // plans in place of elimination on the rows, for "ommds" alone
}

type family struct {
	name      string
	maxN      int
	construct func(n, k int) (construction, error)
}

var families = []family{
	{rcName, 16, constructRC}, // the guard visits every set of k fragments
	{"rs", 64, constructRS},
	{"ommds", 20, constructOMMDS},
	{"mbr", 23, constructMBR}, // each pair of fragments takes one of the field's 256 elements
	{"hybrid", 64, constructHybrid},
	{"replica", 64, constructReplica},
}

func familyOf(name string) (family, bool) {
	if i := slices.IndexFunc(families, func(f family) bool { return f.name == name }); i >= 0 {
		return families[i], true
	}
	return family{}, false
}

// New returns the named code: "rc", "rs", "ommds", "mbr", "hybrid" or "replica". All need
// 1 <= k < n <= [MaxN]. Further, "replica" needs k = 1, and "ommds" refuses an n and k that give
// a fragment more than 256 rows.
func New(name string, n, k int) (*Code, error) {
	f, known := familyOf(name)
	switch {
	case !known:
		return nil, fmt.Errorf("unknown code %q; use %s", name, familyNames())
	case n < 2:
		return nil, fmt.Errorf("n=%d leaves no fragment to lose; choose n from 2 to %d", n, f.maxN)
	case n > f.maxN:
		return nil, fmt.Errorf("n=%d is too large for code %s; choose n from 2 to %d", n, name, f.maxN)
	case k < 1 || k >= n:
		return nil, fmt.Errorf("k=%d must be at least 1 and less than n=%d; choose k from 1 to %d", k, n, n-1)
	}
	made, err := f.construct(n, k)
	if err != nil {
		return nil, err
	}
	return &Code{name: name, n: n, k: k, construction: made}, nil
}

func familyNames() string {
	var names []string
	for _, f := range families {
		names = append(names, strconv.Quote(f.name))
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " or " + names[last]
}

// MaxN returns the largest n that the named code allows, or 0 if the name is unknown.
func MaxN(name string) int {
	f, _ := familyOf(name)
	return f.maxN
}

// Name returns the name given to [New].
func (c *Code) Name() string { return c.name }

// N returns the n given to [New].
func (c *Code) N() int { return c.n }

// K returns how many fragments are enough to rebuild a pack, whichever they are.
func (c *Code) K() int { return c.k }

// Symbols returns how many source blocks a stripe is cut into.
func (c *Code) Symbols() int { return c.symbols }

// Fragments returns how many fragments a pack has. They are numbered from 0. There are n, except
// that "hybrid" has n+1, of which fragment 0 is the full copy and is enough by itself.
func (c *Code) Fragments() int { return len(c.initial) }

// Rows returns how many rows a fragment holds, or 0 if the code has no such fragment.
// Callers must not assume that all fragments hold the same number.
func (c *Code) Rows(fragment int) int {
	if fragment < 0 || fragment >= c.Fragments() {
		return 0
	}
	return len(c.initial[fragment])
}

// StorageFactor returns the size of all fragments together as a multiple of the pack's size.
func (c *Code) StorageFactor() float64 {
	rows := 0
	for _, fragment := range c.initial {
		rows += len(fragment)
	}
	return float64(rows) / float64(c.symbols)
}

// FirstRepair returns the most that replacing one fragment of a new pack reads, as a share of the
// pack, with all the others as helpers. Later repairs read more with "rc", and the same otherwise.
func (c *Code) FirstRepair() float64 { return float64(c.repairRows) / float64(c.symbols) }

// exact reports whether a repair brings back the very rows that were lost, so that all packs keep
// the initial layout.
func (c *Code) exact() bool { return c.name != rcName }

// DefaultK returns the k at which a code survives the loss of about a third of n fragments, or for
// replica of all but one.
func DefaultK(name string, n int) int {
	if name == "replica" {
		return 1
	}
	return n - max(1, (n+1)/3)
}
