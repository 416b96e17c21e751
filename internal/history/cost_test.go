package history

import (
	"fmt"
	"io"
	"os"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

// bytesRead returns what some work reads of the index with nothing cached. The peers are in memory, so
// this process reads no other file.
func bytesRead(v *memvolume.Volume, work func(Reader)) int64 {
	count := func() (n int64) {
		counts, err := os.ReadFile("/proc/self/io")
		expect.NoError(v.T, err)
		_, err = fmt.Sscanf(string(counts), "rchar: %d", &n)
		expect.NoError(v.T, err)
		return n
	}
	v.Reopen()
	before := count()
	work(Reader{v.Tree})
	return count() - before
}

// Each night adds a directory of 200 files, replaces ten files in the directory busy, and overwrites the file log.
func passNights(e *editor, nights int) {
	busy, log := e.Stat("busy").Ino, e.Stat("log").Ino
	for range nights {
		dir := e.Mkdir(tree.RootIno, fmt.Sprintf("night%03d", 999-e.snapshots))
		for i := range 200 {
			e.Make(dir, fmt.Sprintf("the file with the number %d", i), syscall.S_IFREG)
		}
		for i := range 10 {
			expect.NoError(e.T, e.Tree.Install(e.Make(busy, "", syscall.S_IFREG|uint32(e.snapshots)), busy, fmt.Sprint(i)))
		}
		expect.NoError(e.T, e.Tree.Write(log, 0, fmt.Appendf(nil, "%04d", e.snapshots)))
		e.snapshot()
	}
}

func TestCostFollowsTheChange(t *testing.T) {
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
		e := &editor{Volume: v}
		v.Mkdir(tree.RootIno, "busy")
		v.Create("log", nil)
		measure := func() map[string]int64 {
			last := uint64(e.snapshots)
			diff := func(pair Pair, top format.Path, want int) int64 {
				return bytesRead(v, func(r Reader) { expect.Equal(t, "changes", len(changes(t, r, pair, top)), want) })
			}
			return map[string]int64{
				"diff of early nights": diff(Pair{2, 3}, "log", 1) + diff(Pair{2, 3}, "", 212), "diff of the last night": diff(Pair{last - 1, last}, "", 212),
				"diff to now": diff(Pair{Old: last}, "", 0),
				"versions": bytesRead(v, func(r Reader) {
					found, err := r.Versions(t.Context(), "night999/the file with the number 7")
					expect.NoError(t, err)
					expect.Equal(t, "versions", len(found.Versions), 1)
				}),
			}
		}
		passNights(e, 20)
		young := measure()
		passNights(e, 80)
		old := measure()
		walk := bytesRead(v, func(r Reader) { matches(t, r, WalkRequest{Dir: File{Inode: v.Stat("")}}) })
		everywhere := bytesRead(v, func(r Reader) { matches(t, r, WalkRequest{Everywhere: true}) })
		for name := range old {
			// The B-trees are deeper, and the rows of a change lie further apart.
			expect.Between(t, "bytes of "+name+", with five times the files and snapshots", old[name], 1, min(young[name]*2, walk/8))
		}
		expect.Between(t, "bytes of a walk of all snapshots", everywhere, walk, 2*walk)
	})
}

func TestManySmallFilesTakeFewRequests(t *testing.T) {
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
		const dirs, files = 30, 50
		for d := range dirs {
			dir := v.Mkdir(tree.RootIno, fmt.Sprint(d))
			for f := range files {
				content := fmt.Appendf(memvolume.Random(byte(f), 1000), "%d", d)
				expect.NoError(t, v.Tree.Write(v.Make(dir, fmt.Sprint(f), syscall.S_IFREG), 0, content))
			}
		}
		v.Sync()
		v.Reopen()
		before := v.Traffic().SpansRead
		expect.NoError(t, Tar(t.Context(), Reader{v.Tree}, File{Inode: v.Stat("")}, io.Discard, nil))
		expect.Between(t, "requests", v.Traffic().SpansRead-before, 1, dirs*files/10)
	})
}
