package history

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

func setForTest(t *testing.T, limit *int, value int) {
	before := *limit
	t.Cleanup(func() { *limit = before })
	*limit = value
}

func TestAnswersAgreeWithANaiveWalk(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			if seed%3 > 0 {
				for _, limit := range []*int{&namesPerQuery, &suspectsPerPage, &pathsPerRequest} {
					setForTest(t, limit, int(seed%3))
				}
				setForTest(t, &pageBytes, 1+int(seed%2)*500)
				setForTest(t, &maxSuspectBytes, 1500)
			}
			memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
				e := &editor{Volume: v, Rand: rand.New(rand.NewPCG(seed, 0))}
				for round := range 10 {
					e.snapshot()
					if round%3 == 2 {
						_, err := v.Tree.DeleteSnapshots([]tree.Snapshot{pick(e, v.Tree.Snapshots())})
						expect.NoError(t, err)
					}
					for range pick(e, []int{3, 15, 40}) {
						e.edit()
					}
					if p := pick(e, newModel(v).paths); round%4 == 1 && p != "" {
						expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/" + string(p)}))
					}
					m := newModel(v)
					m.checkDiffs(e, 0)
					if round == 9 {
						m.checkAll(e)
					}
				}
			})
		})
	}
}

// The purge leaves the file in the later snapshot with an old inode number, and with no dead row.
func TestFileIsAddedOnceItsOldPathIsPurged(t *testing.T) {
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
		e := &editor{Volume: v, Rand: rand.New(rand.NewPCG(0, 0))}
		v.Create("old", []byte("text"))
		v.Create("other", nil)
		e.snapshot()
		expect.NoError(t, v.Tree.Rename(tree.RootIno, "old", tree.RootIno, "new", tree.Refuse))
		e.snapshot()
		expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/old"}))
		newModel(v).checkAll(e)
	})
}

// model is all trees of a volume, read whole.
type model struct {
	t       *testing.T
	reader  Reader
	numbers []uint64 // of the snapshots, and then 0
	trees   map[uint64]map[format.Path]seen
	paths   []format.Path // of all trees, in the order of a walk
}

func newModel(v *memvolume.Volume) *model {
	m := &model{t: v.T, reader: Reader{v.Tree}, trees: map[uint64]map[format.Path]seen{}}
	for _, s := range append(v.Tree.Snapshots(), tree.Snapshot{}) {
		m.numbers, m.trees[s.Number] = append(m.numbers, s.Number), naiveWalk(v, s.Number)
		m.paths = slices.AppendSeq(m.paths, maps.Keys(m.trees[s.Number]))
	}
	slices.SortFunc(m.paths, func(a, b format.Path) int { return slices.Compare(namesOf(a), namesOf(b)) })
	m.paths = slices.Compact(m.paths)
	return m
}

func (m *model) checkAll(e *editor) {
	for _, number := range m.numbers {
		m.checkDiffs(e, number)
		m.checkWalk(number)
	}
	for _, p := range m.paths {
		m.checkVersions(p)
	}
	m.checkWalkEverywhere()
}

func naiveKind(a, b seen) Kind {
	attributes := func(f seen) string {
		if tree.IsDir(f.Inode) {
			f.Mtime = tree.Time{}
		}
		return fmt.Sprint(f.Mode, f.UID, f.GID, f.Mtime, f.Xattrs)
	}
	switch {
	case a.Ino == 0 && b.Ino != 0:
		return Added
	case a.Ino != 0 && b.Ino == 0:
		return Removed
	case typeOf(a.Inode) != typeOf(b.Inode):
		return Retyped
	case a.content != b.content:
		return Modified
	case attributes(a) != attributes(b):
		return Metadata
	}
	return ""
}

func (m *model) checkDiffs(e *editor, to uint64) {
	for _, from := range m.numbers[:len(m.numbers)-1] {
		for _, top := range []format.Path{"", pick(e, m.paths)} {
			var got, want []string
			for _, p := range m.paths {
				if kind := naiveKind(m.trees[from][p], m.trees[to][p]); kind != "" && (top == "" || strings.HasPrefix(string(p)+"/", string(top)+"/")) {
					want = append(want, fmt.Sprintf("%s %q", kind, p))
				}
			}
			for _, c := range changes(m.t, m.reader, Pair{from, to}, top) {
				got = append(got, fmt.Sprintf("%s %q", c.Kind, c.Path))
				if c.MovedFrom != "" {
					expect.Equal(m.t, "the inode that has moved", uint32(m.trees[from][c.MovedFrom].Ino), uint32(c.New.Ino))
				}
			}
			expect.Equal(m.t, fmt.Sprintf("the changes of %q from %d to %d", top, from, to), got, want)
		}
	}
}

func changes(t *testing.T, r Reader, pair Pair, top format.Path) (all []Change) {
	t.Helper()
	for page, err := range Diff(t.Context(), r, pair, top) {
		expect.NoError(t, err)
		all = append(all, page.Changes...)
	}
	return all
}

func matches(t *testing.T, r Reader, request WalkRequest) (all []Match) {
	t.Helper()
	for page, err := range Walk(t.Context(), r, request) {
		expect.NoError(t, err)
		all = append(all, page.Matches...)
	}
	return all
}

func (m *model) checkWalk(number uint64) {
	for _, shallow := range []bool{false, true} {
		var got, want []string
		for _, p := range m.paths[1:] {
			if f, ok := m.trees[number][p]; ok && (!shallow || len(namesOf(p)) == 1) {
				want = append(want, fmt.Sprint(File{p, f.Inode}))
			}
		}
		for _, found := range matches(m.t, m.reader, WalkRequest{Dir: File{Inode: m.trees[number][""].Inode}, Shallow: shallow}) {
			got = append(got, fmt.Sprint(found.File))
		}
		expect.Equal(m.t, fmt.Sprint("the walk of ", number), got, want)
	}
}

func (m *model) numbersIn(spans []Span, current bool) (numbers []uint64) {
	for _, s := range slices.Concat(m.reader.timeline().Runs(spans)...) {
		numbers = append(numbers, s.Number)
	}
	if current {
		numbers = append(numbers, 0)
	}
	return numbers
}

func (m *model) having(p format.Path) []uint64 {
	return slices.DeleteFunc(slices.Clone(m.numbers), func(number uint64) bool { return m.trees[number][p].Ino == 0 })
}

func (m *model) checkWalkEverywhere() {
	var got, want []string
	for _, p := range m.paths[1:] {
		want = append(want, fmt.Sprintf("%q %v", p, m.having(p)))
	}
	for _, found := range matches(m.t, m.reader, WalkRequest{Everywhere: true}) {
		got = append(got, fmt.Sprintf("%q %v", found.Path, m.numbersIn(found.Spans, found.Exists())))
	}
	expect.Equal(m.t, "the paths of all snapshots", got, want)
}

func (m *model) checkVersions(p format.Path) {
	type version struct {
		Kind    Kind
		Numbers []uint64
	}
	var got, want []version
	var before seen
	for _, number := range m.having(p) {
		f := m.trees[number][p]
		i := slices.IndexFunc(want, func(v version) bool { return naiveKind(m.trees[v.Numbers[0]][p], f) == "" })
		if i < 0 {
			i, want = len(want), append(want, version{Kind: naiveKind(before, f)})
		}
		want[i].Numbers, before = append(want[i].Numbers, number), f
	}
	found, err := m.reader.Versions(m.t.Context(), p)
	expect.NoError(m.t, err)
	for _, v := range found.Versions {
		got = append(got, version{v.Kind, m.numbersIn(v.Spans, v.Current)})
	}
	expect.Equal(m.t, fmt.Sprintf("the versions of %q", cmp.Or(p, "/")), got, want)
}
