package tree_test

import (
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

// model is the regular files in two directories, as a map. Hard links share their content.
type model map[string]*[]byte

func (m model) clone() model {
	clone, copies := model{}, map[*[]byte]*[]byte{}
	for name, content := range m {
		if copies[content] == nil {
			copies[content] = new(slices.Clone(*content))
		}
		clone[name] = copies[content]
	}
	return clone
}

func resize(content *[]byte, size int) {
	*content = append(*content, make([]byte, max(0, size-len(*content)))...)[:size]
}

func writeAt(content *[]byte, offset int, data []byte) {
	if len(data) > 0 {
		resize(content, max(len(*content), offset+len(data)))
		copy((*content)[offset:], data)
	}
}

// check compares the model with the tree below a directory.
func (m model) check(v *volume, top string) {
	v.T.Helper()
	var names []string
	for _, dir := range []string{"a", "b"} {
		for _, name := range namesIn(v, v.Stat(path.Join(top, dir)).Ino) {
			names = append(names, path.Join(dir, name))
		}
	}
	expect.Equal(v.T, "names", names, slices.Sorted(maps.Keys(m)))
	links := map[*[]byte]uint32{}
	for _, content := range m {
		links[content]++
	}
	for name, content := range m {
		v.ExpectContent(path.Join(top, name), *content)
		expect.Equal(v.T, "links of "+name, v.Stat(path.Join(top, name)).Nlink, links[content])
	}
}

// change makes one random change to both the model and the tree.
func (m model) change(v *volume, rng *rand.Rand) error {
	pick := func() string { return path.Join([]string{"a", "b"}[rng.IntN(2)], strconv.Itoa(rng.IntN(3))) }
	name, other := pick(), pick()
	dir, otherDir := v.Stat(path.Dir(name)).Ino, v.Stat(path.Dir(other)).Ino
	content, target := m[name], m[other]
	if content == nil {
		m[name] = new([]byte)
		return errorOf(v.Tree.Make(dir, path.Base(name), fileOf))
	}
	ino, offset, length := v.Stat(name).Ino, rng.IntN(len(*content)+6000), 1+rng.IntN(5000)
	switch op := rng.IntN(12); {
	case op == 0:
		delete(m, name)
		defer v.Tree.Release(ino)
		return v.Tree.Remove(dir, path.Base(name), false)
	case op == 1 && target == nil:
		m[other] = content
		return errorOf(v.Tree.Link(ino, otherDir, path.Base(other)))
	case op == 2 && target != content:
		if target != nil {
			defer v.Tree.Release(v.Stat(other).Ino)
		}
		m[other] = content
		delete(m, name)
		return v.Tree.Rename(dir, path.Base(name), otherDir, path.Base(other), tree.Replace)
	case op == 3 && target != nil:
		m[name], m[other] = target, content
		return v.Tree.Rename(dir, path.Base(name), otherDir, path.Base(other), tree.Exchange)
	case op == 4:
		resize(content, offset)
		return truncate(v, ino, int64(offset))
	case op == 5:
		writeAt(content, offset, make([]byte, length))
		return v.Tree.Allocate(ino, tree.Allocation{Offset: int64(offset), Length: int64(length), Zero: true})
	case op <= 7 && target != nil:
		start := rng.IntN(len(*target) + 1)
		writeAt(content, offset, slices.Clone((*target)[start:min(start+length, len(*target))]))
		return errorOf(v.Tree.Share(v.Stat(other).Ino, int64(start), ino, int64(offset), int64(length)))
	case op == 8:
		offset = len(*content)
	}
	data := random(byte(rng.Uint32()), length)
	writeAt(content, offset, data)
	return v.Tree.Write(ino, int64(offset), data)
}

func TestTheTreeMatchesAModel(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			run(t, func(t *testing.T, v *volume) { compareWithModel(t, v, rand.New(rand.NewPCG(seed, 0))) })
		})
	}
}

func compareWithModel(t *testing.T, v *volume, rng *rand.Rand) {
	v.Make(root, "a", syscall.S_IFDIR)
	v.Make(root, "b", syscall.S_IFDIR)
	v.Sync()
	now, committed, snapshots := model{}, model{}, map[string]model{}
	someChanges := func() {
		for range 6 {
			expect.NoError(t, now.change(v, rng))
			now.check(v, "")
		}
	}
	for round := range 20 {
		someChanges()
		v.Make(root, strconv.Itoa(round), regular) // so that there is something to commit
		switch rng.IntN(5) {
		case 0: // a crash
			v.Reopen()
			now = committed.clone()
		case 1: // changes during a commit that fails, so that the next one has to merge two groups
			blocked, release := v.BlockPuts(memvolume.IsLog)
			flushed := inBackground(v.Tree.Committer().Flush)
			<-blocked
			someChanges()
			v.SetAway(true, 0, 1)
			release()
			expect.Equal(t, "the commit fails", <-flushed != nil, true)
			v.SetAway(false, 0, 1)
			now.check(v, "")
		case 2:
			snapshots[string(snapshot(v, "").Name)] = now.clone()
		case 3:
			collect(v)
		}
		v.Sync()
		committed = now.clone()
		now.check(v, "")
	}
	other := v.Recovered()
	now.check(other, "")
	for name, m := range snapshots {
		m.check(other, path.Join(tree.SnapshotDirName, name))
	}
}
