package restore

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

const mib = 1 << 20

// watched is a real volume, with hooks that change it or its answers in the middle of a restore.
type watched struct {
	TreeSource
	afterList    func(*Listing)
	afterExtents func([]Extents)
	beforeChunks func([]tree.Chunk)
}

func (w watched) List(ctx context.Context, dir uint64, after string) (Listing, error) {
	listing, err := w.TreeSource.List(ctx, dir, after)
	if w.afterList != nil {
		w.afterList(&listing)
	}
	return listing, err
}

func (w watched) Extents(ctx context.Context, queries []tree.ExtentQuery) ([]Extents, error) {
	answers, err := w.TreeSource.Extents(ctx, queries)
	if w.afterExtents != nil {
		w.afterExtents(answers)
	}
	return answers, err
}

func (w watched) Chunks(ctx context.Context, chunks []tree.Chunk) ([]Content, error) {
	if w.beforeChunks != nil {
		w.beforeChunks(chunks)
	}
	return w.TreeSource.Chunks(ctx, chunks)
}

// once runs a hook at its first call only. Later callers do not wait for that.
func once[T any](do func()) func(T) {
	var first sync.Mutex
	return func(T) {
		if first.TryLock() {
			do()
		}
	}
}

type trial struct {
	*memvolume.Volume
	watched
	Options
	past     tree.Past
	failures []string
}

func runTrial(t *testing.T, test func(*testing.T, *trial)) {
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
		test(t, &trial{Volume: v, watched: watched{TreeSource: TreeSource{v.Tree}}, Options: Options{Dest: t.TempDir(), ScratchDir: t.TempDir()}})
	})
}

func (tr *trial) tree() *tree.Tree { return tr.Tree }

// run restores the root.
func (tr *trial) run(ctx context.Context) (Summary, error) {
	root, err := tr.tree().Find(tr.past, "")
	expect.NoError(tr.T, err)
	tr.Items, tr.failures = []Item{{Inode: root}}, nil
	tr.Progress = func(string, int64, int64) {}
	tr.Notify = func(e Event) {
		if e.Action == Failed {
			tr.failures = append(tr.failures, e.Path+": "+e.Reason)
		}
	}
	return Run(ctx, tr.watched, tr.Options)
}

// restore expects a failure that begins with each of some texts.
func (tr *trial) restore(failures ...string) Summary {
	tr.T.Helper()
	summary, err := tr.run(tr.T.Context())
	expect.NoError(tr.T, err)
	slices.Sort(tr.failures)
	if !slices.EqualFunc(tr.failures, failures, strings.HasPrefix) {
		tr.T.Fatalf("the failures are %q, want %q", tr.failures, failures)
	}
	return summary
}

// expectFiles checks all regular files in the destination, so also that none is temporary.
func (tr *trial) expectFiles(want map[string][]byte) {
	tr.T.Helper()
	found := 0
	expect.NoError(tr.T, fs.WalkDir(os.DirFS(tr.Dest), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		if _, ok := want[name]; !ok {
			tr.T.Fatalf("there is a file %s", name)
		}
		got, err := os.ReadFile(filepath.Join(tr.Dest, name))
		memvolume.ExpectBytes(tr.T, name, got, want[name])
		found++
		return err
	}))
	expect.Equal(tr.T, "files", found, len(want))
}

func shrink(t *testing.T, limit *int, to int) {
	old := *limit
	*limit = to
	t.Cleanup(func() { *limit = old })
}

// Random writes leave holes, parts of chunks in many packs, and data that is not committed.
func TestRandomFilesComeBackThroughASpilledPlan(t *testing.T) {
	shrink(t, &spoolMemory, 2000)
	shrink(t, &answerBytes, 1000)
	runTrial(t, func(t *testing.T, tr *trial) {
		random, want := rand.New(rand.NewPCG(1, 2)), map[string][]byte{}
		dir := uint64(tree.RootIno)
		for i := range 2 * cachedDirs {
			dir = tr.Mkdir(dir, "d")
			want[strings.Repeat("d/", i+1)+"f"] = nil
			tr.Make(dir, "f", syscall.S_IFREG|0o644)
		}
		for step := range 600 {
			name := strings.Repeat("d/", 1+random.IntN(20)*6) + "f"
			offset, data := random.IntN(200_000), memvolume.Random(byte(step), 1+random.IntN(9000))
			expect.NoError(t, tr.tree().Write(tr.Stat(name).Ino, int64(offset), data))
			want[name] = append(want[name], make([]byte, max(0, offset+len(data)-len(want[name])))...)
			copy(want[name][offset:], data)
			if step%70 == 0 {
				tr.Sync()
			}
		}
		expect.Equal(t, "restored", tr.restore().Restored, 2*cachedDirs)
		tr.expectFiles(want)
		expect.Equal(t, "unchanged", tr.restore().Unchanged, 2*cachedDirs)
	})
}

func TestASharedChunkIsFetchedOnce(t *testing.T) {
	runTrial(t, func(t *testing.T, tr *trial) {
		want := map[string][]byte{}
		for i := range 3 * maxQueries {
			name := fmt.Sprint("file", i)
			want[name] = memvolume.Random(byte(i%50), 5000)
			tr.Create(name, want[name])
		}
		tr.Sync()
		tr.Reopen()
		tr.TreeSource.Tree = tr.tree()
		before := tr.Traffic().BytesRead
		tr.restore()
		tr.expectFiles(want)
		expect.Between(t, "bytes fetched", tr.Traffic().BytesRead-before, 50*5000, 50*5000*11/10)
	})
}

func TestAFileThatChangesBetweenPagesIsNotMixed(t *testing.T) {
	shrink(t, &answerBytes, 100)
	runTrial(t, func(t *testing.T, tr *trial) {
		ino, newer := tr.Create("file", memvolume.Random(1, 3*mib)), memvolume.Random(2, 3*mib)
		tr.Sync()
		rewrite := func() {
			expect.NoError(t, tr.tree().Write(ino, 0, newer))
			tr.Sync()
			tick()
		}
		tick()
		tr.afterExtents = once[[]Extents](rewrite)
		tr.restore()
		tr.expectFiles(map[string][]byte{"file": newer})

		tr.Overwrite, tr.afterExtents = Always, func([]Extents) { rewrite() }
		tr.restore("file: cannot be read from the volume: it kept changing")
		tr.expectFiles(map[string][]byte{"file": newer})
	})
}

func TestFilesThatAreReplacedOrRemovedAfterTheListing(t *testing.T) {
	runTrial(t, func(_ *testing.T, tr *trial) {
		tr.Create("removed", []byte("old"))
		tr.Create("replaced", []byte("old"))
		tr.Sync()
		tr.afterList = once[*Listing](func() {
			tr.Volume.Delete("removed")
			tr.Volume.Delete("replaced")
			tr.Create("replaced", []byte("newer"))
		})
		tr.restore("removed: cannot be read from the volume: it was removed")
		tr.expectFiles(map[string][]byte{"replaced": []byte("newer")})
	})
}

func TestChunksAreFollowedToTheirNewPack(t *testing.T) {
	runTrial(t, func(t *testing.T, tr *trial) {
		want := map[string][]byte{"large": memvolume.Random(1, 2*mib), "small": []byte("small")}
		for name, content := range want {
			tr.Create(name, content)
		}
		tr.Sync()
		tr.beforeChunks = once[[]tree.Chunk](func() {
			for pack, err := range tr.Repo.Index().Packs() {
				expect.NoError(t, err)
				repacked, err := tr.Repo.Repack(t.Context(), []meta.Pack{pack})
				expect.NoError(t, err)
				expect.Equal(t, "packs retired", repacked.Retired, 1)
				break
			}
		})
		tr.restore()
		tr.expectFiles(want)
	})
}

func TestADeletedSnapshotEndsTheRestoreAndDeletesNothing(t *testing.T) {
	runTrial(t, func(t *testing.T, tr *trial) {
		tr.Make(tr.Mkdir(tree.RootIno, "dir"), "file", syscall.S_IFREG|0o644)
		tr.restore()
		s, err := tr.tree().CreateSnapshot(t.Context(), "gone", time.Now())
		expect.NoError(t, err)
		tr.past.Snapshot, tr.Options.Delete = format.Path("gone"), true
		tr.afterList = once[*Listing](func() {
			_, err := tr.tree().DeleteSnapshots([]tree.Snapshot{s})
			expect.NoError(t, err)
		})
		_, err = tr.run(t.Context())
		memvolume.ExpectError(t, err, errSnapshotDeleted)
		tr.expectFiles(map[string][]byte{"dir/file": nil})
	})
}

func TestALostExtentIsNoHole(t *testing.T) {
	runTrial(t, func(_ *testing.T, tr *trial) {
		tr.Create("file", memvolume.Random(1, 3*mib))
		tr.Sync()
		tr.afterExtents = func(answers []Extents) { answers[0].Page.Extents = answers[0].Page.Extents[1:] }
		tr.restore("file: cannot be read from the volume: its extents do not add up")
		tr.expectFiles(nil)
	})
}

func TestStoredNamesCannotLeadOut(t *testing.T) {
	for _, name := range []string{"..", ".", "../escaped", "/escaped", "a\x00"} {
		runTrial(t, func(_ *testing.T, tr *trial) {
			above := tr.Dest
			tr.Dest = filepath.Join(above, "dest")
			tr.Make(tr.Mkdir(tree.RootIno, "dir"), "file", syscall.S_IFREG|0o644)
			tr.afterList = func(l *Listing) {
				if l.Children[0].Name == "dir" {
					l.Children[0].Name = name
				}
			}
			tr.restore(": cannot be read from the volume: it has the impossible name")
			tr.Dest = above
			tr.expectFiles(nil)
		})
	}
}

func TestLinksThatAppearMeanwhileAreNotFollowed(t *testing.T) {
	runTrial(t, func(t *testing.T, tr *trial) {
		outside := t.TempDir()
		for i := range 2 * cachedDirs {
			file := tr.Make(tr.Mkdir(tree.RootIno, fmt.Sprint(i)), "file", syscall.S_IFREG|0o644)
			expect.NoError(t, tr.tree().Write(file, 0, []byte("content")))
		}
		tr.Sync()
		tr.beforeChunks = once[[]tree.Chunk](func() {
			expect.NoError(t, os.Remove(filepath.Join(tr.Dest, "0")))
			expect.NoError(t, os.Symlink(outside, filepath.Join(tr.Dest, "0")))
		})
		before, err := os.Stat(outside)
		expect.NoError(t, err)
		tr.restore("0/file: ", "0: ")
		after, err := os.Stat(outside)
		expect.NoError(t, err)
		expect.Equal(t, "the directory outside", fmt.Sprint(after.Mode(), after.ModTime()), fmt.Sprint(before.Mode(), before.ModTime()))
	})
}

// halfWritten stores a file of which one half is written while the restore is planned, and the other when it is fetched.
func (tr *trial) halfWritten() []byte {
	content := memvolume.Random(1, 20_000)
	ino := tr.Create("file", content)
	tr.Sync()
	expect.NoError(tr.T, tr.tree().Write(ino, 0, content[:10_000]))
	return content
}

func (tr *trial) temporaryFile() string {
	names, err := filepath.Glob(filepath.Join(tr.Dest, ".rcfs-partial-*"))
	expect.NoError(tr.T, err)
	expect.Equal(tr.T, "temporary files", len(names), 1)
	return names[0]
}

func TestATemporaryFileThatIsSwappedIsNotWritten(t *testing.T) {
	runTrial(t, func(t *testing.T, tr *trial) {
		tr.halfWritten()
		outside := filepath.Join(t.TempDir(), "outside")
		expect.NoError(t, os.WriteFile(outside, make([]byte, 10_000), 0o600))
		tr.beforeChunks = func([]tree.Chunk) {
			name := tr.temporaryFile()
			expect.NoError(t, os.Remove(name))
			expect.NoError(t, os.Link(outside, name))
		}
		tr.restore("file: another program")
		got, err := os.ReadFile(outside)
		expect.NoError(t, err)
		memvolume.ExpectBytes(t, "the file outside", got, make([]byte, 10_000))
	})
}

func TestAnInterruptionLeavesTheOldFileAndNoPart(t *testing.T) {
	runTrial(t, func(t *testing.T, tr *trial) {
		tr.halfWritten()
		expect.NoError(t, os.WriteFile(filepath.Join(tr.Dest, "file"), []byte("old"), 0o600))
		ctx, interrupt := context.WithCancel(t.Context())
		tr.beforeChunks = func([]tree.Chunk) { tr.temporaryFile(); interrupt() }
		_, err := tr.run(ctx)
		memvolume.ExpectError(t, err, context.Canceled)
		tr.expectFiles(map[string][]byte{"file": []byte("old")})
	})
}

func TestARestoreSparesTheTemporaryFilesOfOneThatIsRunning(t *testing.T) {
	runTrial(t, func(_ *testing.T, tr *trial) {
		content, other := tr.halfWritten(), *tr
		tr.beforeChunks = func([]tree.Chunk) { other.restore(); tr.temporaryFile() }
		tr.restore()
		tr.expectFiles(map[string][]byte{"file": content})
	})
}

// tick lets the clock move on, as it does between any two real writes.
func tick() { time.Sleep(time.Millisecond) }

func TestAStoredNameThatLooksTemporaryStays(t *testing.T) {
	runTrial(t, func(_ *testing.T, tr *trial) {
		const name = ".rcfs-partial-0123456789ab-1"
		tr.Create(name, []byte("stored"))
		tr.restore()
		tr.restore()
		tr.expectFiles(map[string][]byte{name: []byte("stored")})
	})
}
