package tree_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// listAll returns the content of each path in the tree and its snapshots, and checks the link counts and the stored sums.
func listAll(v *volume) map[string]string {
	v.T.Helper()
	found, names, links := map[string]string{}, map[uint64]uint32{}, map[uint64]uint32{}
	var visit func(path string, n tree.Inode)
	visit = func(path string, n tree.Inode) {
		links[n.Ino] = n.Nlink
		if !tree.IsDir(n) {
			pieces, err := v.Tree.Read(n.Ino, 0, n.Size)
			expect.NoError(v.T, err)
			found[path] = "=" + string(bytes.Join(pieces, nil))
			names[n.Ino]++
			return
		}
		found[path], names[n.Ino] = "directory", 2
		for _, name := range namesIn(v, n.Ino) {
			child, err := v.Tree.Lookup(n.Ino, name)
			expect.NoError(v.T, err)
			if tree.IsDir(child) {
				names[n.Ino]++
			}
			visit(path+"/"+name, child)
		}
	}
	visit(":", v.Stat("/"))
	for _, s := range v.Tree.Snapshots() {
		visit(string(s.Name)+":", v.Stat(".snapshots/"+string(s.Name)))
	}
	expect.Equal(v.T, "link counts", links, names)
	expect.NoError(v.T, v.Repo.Index().CheckCounts(v.T.Context()))
	return found
}

func randomPurgePath(random *rand.Rand) (dir, name string) {
	for range random.IntN(3) {
		dir += "/" + string("abc"[random.IntN(3)])
	}
	return dir, string("abc"[random.IntN(3)])
}

// editAtRandom tries one change. Most are refused, for a path that is not there or is of the wrong kind.
func editAtRandom(v *volume, random *rand.Rand, serial int) {
	find := func() (dir uint64, name string, ino uint64) {
		path, name := randomPurgePath(random)
		dir = root
		for step := range strings.SplitSeq(path, "/") {
			if n, err := v.Tree.Lookup(dir, step); err == nil && tree.IsDir(n) {
				dir = n.Ino
			}
		}
		n, _ := v.Tree.Lookup(dir, name)
		return dir, name, n.Ino
	}
	dir, name, ino := find()
	toDir, toName, replaced := find()
	switch random.IntN(12) {
	case 0, 1:
		_, _ = v.Tree.Make(dir, name, tree.Template{Inode: tree.Inode{Mode: syscall.S_IFDIR | 0o755}})
	case 2, 3, 4:
		if n, err := v.Tree.Make(dir, name, tree.Template{Inode: tree.Inode{Mode: syscall.S_IFREG | 0o644}}); err == nil {
			ino = n.Ino
		}
		_ = v.Tree.Write(ino, random.Int64N(8), fmt.Appendf(nil, "<%d>", serial))
	case 5:
		_, _ = v.Tree.Link(ino, toDir, toName)
	case 6, 7:
		_ = v.Tree.Rename(dir, name, toDir, toName, tree.Replace)
		v.Tree.Release(replaced)
	case 8:
		_ = v.Tree.Remove(dir, name, random.IntN(3) == 0)
		v.Tree.Release(ino)
	case 9, 10:
		snapshot(v, fmt.Sprint(serial))
	case 11:
		if all := v.Tree.Snapshots(); len(all) > 0 {
			_, err := v.Tree.DeleteSnapshots(all[random.IntN(len(all)):][:1])
			expect.NoError(v.T, err)
		}
	}
}

func TestPurgeRemovesAPathEverywhereAndNothingElse(t *testing.T) {
	var removed, kept int
	for seed := range uint64(12) {
		run(t, func(t *testing.T, v *volume) {
			random := rand.New(rand.NewPCG(seed, 0))
			for round := range 4 {
				for step := range 50 {
					editAtRandom(v, random, 100*round+step)
				}
				dir, name := randomPurgePath(random)
				path, want := dir+"/"+name, listAll(v)
				removed += len(want)
				maps.DeleteFunc(want, func(in, _ string) bool { return strings.Contains(in+"/", ":"+path+"/") })
				removed, kept = removed-len(want), kept+len(want)
				expect.NoError(t, v.Tree.Purge(t.Context(), []string{path}))
				expect.Equal(t, fmt.Sprint("seed ", seed, " without ", path), listAll(v), want)
			}
			expect.Equal(t, "what the peers hold", listAll(v.Recovered()), listAll(v))
			expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/a", "/b", "/c"}))
			usage, err := v.Repo.Index().TotalUsage()
			expect.NoError(t, err)
			expect.Equal(t, "bytes that anything needs", usage.Live, 0)
		})
	}
	expect.Between(t, "paths removed", removed, 200, kept)
}

func TestPurgeTakesADirectoryOfManyBatches(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		dir := v.Mkdir(root, "dir")
		for i := range 4200 {
			v.Make(dir, fmt.Sprint(i), syscall.S_IFREG)
			if i%1500 == 0 {
				snapshot(v, fmt.Sprint(i))
			}
		}
		for i := range 1100 {
			expect.NoError(t, v.Tree.Rename(dir, fmt.Sprint(i), dir, fmt.Sprint(i+3100), tree.Replace))
		}
		last := v.Stat(".snapshots/3000/dir/999").Ino
		v.Sync()
		survey, err := v.Repo.SurveyPurge(t.Context(), []string{"/dir"})
		expect.NoError(t, err)
		expect.Between(t, "files", survey.Paths[0].Files, 3100, 4200)
		for i := range 1100 {
			v.Make(dir, fmt.Sprint(i), syscall.S_IFREG)
		}
		expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/dir"}))
		expect.Equal(t, "paths", slices.Sorted(maps.Keys(listAll(v))), []string{"0:", "1500:", "3000:", ":"})
		_, err = v.Tree.Stat(last)
		expectError(t, err, syscall.ENOENT)
	})
}

func TestSurveyOfAPurgeNamesWhatStays(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		dir := v.Mkdir(root, "dir")
		into := func(name, content string) uint64 {
			ino := v.Make(dir, name, syscall.S_IFREG)
			expect.NoError(t, v.Tree.Write(ino, 0, []byte(content)))
			return ino
		}
		into("only", "only here")
		into("twin", "only here")
		moved := into("moved", "moved out")
		into("copied", "has a copy")
		_, err := v.Tree.Link(into("linked", "has a link"), root, "link")
		expect.NoError(t, err)
		v.Create("copy", []byte("has a copy"))
		first := snapshot(v, "first")
		expect.NoError(t, v.Tree.Rename(dir, "moved", root, "outside", tree.Replace))
		expect.NoError(t, v.Tree.Write(moved, 0, []byte("rewritten")))
		v.Delete("copy")
		v.Sync()
		survey, err := v.Repo.SurveyPurge(t.Context(), []string{"/dir", "/nowhere"})
		expect.NoError(t, err)
		expect.Equal(t, "copies", survey.Copies, []meta.PastPath{{Path: "/copy", Snapshot: first.Number}, {Path: "/link"}, {Path: "/outside"}})
		expect.Equal(t, "files and bytes", [2]int64{survey.Paths[0].Files, survey.Paths[0].Bytes}, [2]int64{5, 38})
		expect.Equal(t, "bytes freed", slices.Collect(maps.Values(survey.Freed)), []int64{18})
		expect.Equal(t, "the path that is nowhere", survey.Paths[1], meta.PathSurvey{})
	})
}

func TestPurgeTakesOnlyATemporaryNameThatIsSure(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Create(".key.Ab3dEf", []byte("new"))
		v.Create(".key.sample", []byte("harmless"))
		v.Create(".key.Zz9Qrs", []byte("unknown"))
		snapshot(v, "copying")
		expect.NoError(t, v.Tree.Rename(root, ".key.sample", root, "key", tree.Replace))
		snapshot(v, "between")
		expect.NoError(t, v.Tree.Rename(root, ".key.Ab3dEf", root, "key", tree.Replace))
		v.Sync()
		survey, err := v.Repo.SurveyPurge(t.Context(), []string{"/key"})
		expect.NoError(t, err)
		expect.Equal(t, "lookalikes", len(survey.Lookalikes), 2)
		expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/key"}))
		expect.Equal(t, "names", namesIn(v, v.Stat(".snapshots/copying").Ino), []string{".key.Zz9Qrs", ".key.sample"})
	})
}

func TestPurgeTakesATemporaryNameThatOnlyUndoStatesHave(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Tree.KeepUndo(time.Hour)
		v.Create(".key.Ab3dEf", []byte("partial"))
		v.Create(".key.sample", []byte("harmless"))
		v.Delete(".key.Ab3dEf")
		v.Delete(".key.sample")
		expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/key"}))
		states, _ := v.Tree.Committer().UndoStates()
		expect.Equal(t, "names", namesIn(v, v.Stat(".snapshots/"+string(states[0].Name)).Ino), []string{".key.sample"})
	})
}

func TestReadBesideAPurgeTakesNoExtentForAHole(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		expect.NoError(t, v.Tree.Write(v.Create("sparse", []byte("data")), 1<<20, []byte("more")))
		snapshot(v, "s")
		v.Delete("sparse")
		v.Sync()
		ino := v.Stat(".snapshots/s/sparse").Ino
		blocked, release := v.BlockPuts(memvolume.IsLog)
		done := make(chan error)
		go func() { done <- v.Tree.Purge(t.Context(), []string{"/sparse"}) }()
		<-blocked
		err := v.Tree.ResolveAround(ino, func() {
			release()
			for err := error(nil); err == nil; runtime.Gosched() {
				_, err = v.Repo.Files().Inode(ino)
			}
		})
		expect.NoError(t, <-done)
		expectError(t, err, syscall.ENOENT)
	})
}
