package tree_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

func truncate(v *volume, ino uint64, size int64) error {
	return errorOf(v.Tree.SetAttributes(ino, tree.Attributes{Size: &size}))
}

func TestShortGapsAreFilledAndLongOnesAreHoles(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		const far = 1 << 40
		ino := v.Create("file", []byte("a"))
		expect.NoError(t, v.Tree.Write(ino, 4096, []byte("b"))) // after a gap of 4095
		expect.NoError(t, v.Tree.Write(ino, 8193, []byte("c"))) // after one of 4096
		expect.NoError(t, v.Tree.Write(ino, far, []byte("d")))
		expect.NoError(t, v.Tree.Allocate(ino, tree.Allocation{Offset: far, Length: 100}))
		expect.NoError(t, v.Tree.Allocate(ino, tree.Allocation{Offset: far, Length: 200, KeepSize: true}))
		beforeAndAfterCommit(v, func() {
			var edges []int64
			for at, hole := int64(0), true; len(edges) < 5; hole = !hole {
				var err error
				at, err = v.Tree.Seek(ino, at, hole)
				expect.NoError(t, err)
				edges = append(edges, at)
			}
			expect.Equal(t, "starts and ends of holes", edges, []int64{4097, 8193, 8194, far, far + 1})
			expectError(t, errorOf(v.Tree.Seek(ino, far+1, false)), syscall.ENXIO)
			expectError(t, errorOf(v.Tree.Seek(ino, far+100, true)), syscall.ENXIO)
			expect.Equal(t, "size and allocated bytes", []int64{v.Stat("file").Size, v.Stat("file").Allocated}, []int64{far + 100, 4099})
		})
	})
}

func TestChunksDoNotDependOnTheSizeOfWritesOrOnSkippedZeros(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		const step, skipped = 30_000, 1000
		data := random(1, 80*step)
		for part := range slices.Chunk(data, step) {
			clear(part[:skipped])
		}
		v.Create("whole", data)
		v.Sync()
		before := v.Traffic().BytesPut
		files := []uint64{v.Create("a", nil), v.Create("b", nil)}
		for at := 0; at < len(data); at += step {
			for _, ino := range files {
				expect.NoError(t, v.Tree.Write(ino, int64(at+skipped), data[at+skipped:at+step]))
			}
		}
		v.Sync()
		expect.Between(t, "bytes put for two more copies", v.Traffic().BytesPut-before, 1, 10_000)
		v.Reopen()
		for at := 0; at < len(data); at += step { // in sequence, which starts the read-ahead
			pieces, err := v.Tree.Read(files[1], int64(at), step)
			expect.NoError(t, err)
			memvolume.ExpectBytes(t, "a part", bytes.Join(pieces, nil), data[at:][:step])
		}
	})
}

func TestMoreFilesThanStreamsAreWrittenInTurn(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		for i := range byte(40) {
			v.Create(fmt.Sprint(i), []byte{i})
		}
		expect.Equal(t, "bytes in growing chunks", v.Repo.Writer().UnfinishedBytes(), 32)
		for i := range byte(40) {
			expect.NoError(t, v.Tree.Write(v.Stat(fmt.Sprint(i)).Ino, 1, []byte{i + 1}))
		}
		beforeAndAfterCommit(v, func() {
			for i := range byte(40) {
				v.ExpectContent(fmt.Sprint(i), []byte{i, i + 1})
			}
		})
	})
}

// whileCommitting runs some writers side by side. A commit starts whenever one of them calls commit.
func whileCommitting(v *volume, writers int, write func(writer int, commit func()) error) {
	v.T.Helper()
	var group errgroup.Group
	for i := range writers {
		group.Go(func() error { return write(i, func() { group.Go(v.Tree.Committer().Flush) }) })
	}
	expect.NoError(v.T, group.Wait())
}

func TestWritersToDifferentFilesWhileCommitsRun(t *testing.T) {
	run(t, func(_ *testing.T, v *volume) {
		want, files := make([][]byte, 4), make([]uint64, 4)
		for i := range files {
			files[i] = v.Create(fmt.Sprint(i), nil)
		}
		whileCommitting(v, len(files), func(i int, commit func()) (err error) {
			rng := rand.New(rand.NewPCG(1, uint64(i)))
			for step := 0; step < 60 && err == nil; step++ {
				if step%15 == 14 {
					commit()
					want[i] = want[i][:len(want[i])-rng.IntN(5000)]
					err = truncate(v, files[i], int64(len(want[i])))
					continue
				}
				at, data := len(want[i])+rng.IntN(2)*rng.IntN(6000), random(byte(rng.Uint32()), 1+rng.IntN(30_000))
				want[i] = append(append(want[i], make([]byte, at-len(want[i]))...), data...)
				err = v.Tree.Write(files[i], int64(at), data)
			}
			return err
		})
		beforeAndAfterCommit(v, func() {
			for i := range files {
				v.ExpectContent(fmt.Sprint(i), want[i])
			}
		})
	})
}

func TestWritersToOneFileNeverZeroEachOthersBytes(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		const writers, blockSize, blocks = 4, 500, 2000
		ino, want := v.Create("file", nil), random(1, blocks*blockSize)
		// Each takes the next block, so most writes land a short gap past the end while another fills that gap.
		next := make(chan int, blocks)
		for block := range blocks {
			next <- block
		}
		close(next)
		whileCommitting(v, writers, func(_ int, commit func()) error {
			for block := range next {
				if block%200 == 0 {
					commit()
				}
				if err := v.Tree.Write(ino, int64(block*blockSize), want[block*blockSize:][:blockSize]); err != nil {
					return err
				}
			}
			return nil
		})
		beforeAndAfterCommit(v, func() {
			v.ExpectContent("file", want)
			expect.Equal(t, "allocated bytes", v.Stat("file").Allocated, int64(len(want)))
		})
	})
}

func TestWritersAndTruncationsOfOneFileLeaveAWholeFile(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		const size = 20_000
		ino, pattern := v.Create("file", nil), random(1, size)
		whileCommitting(v, 4, func(i int, commit func()) (err error) {
			rng := rand.New(rand.NewPCG(2, uint64(i)))
			for step := 0; step < 200 && err == nil; step++ {
				at := rng.IntN(size - 1000)
				switch {
				case step%50 == 0:
					commit()
				case step%5 == 0:
					err = truncate(v, ino, int64(at))
				default:
					err = v.Tree.Write(ino, int64(at), pattern[at:][:1000])
				}
			}
			return err
		})
		pieces, err := v.Tree.Read(ino, 0, size)
		expect.NoError(t, err)
		got := bytes.Join(pieces, nil)
		for at, b := range got {
			if b != 0 && b != pattern[at] {
				t.Fatalf("the byte at %d was written somewhere else", at)
			}
		}
		v.Sync()
		other := v.Recovered()
		other.ExpectContent("file", got)
		mappings, err := other.Repo.Files().Mappings(ino, 0, size)
		expect.NoError(t, err)
		var mapped int64
		for _, m := range mappings {
			mapped += m.Extent.Length
		}
		expect.Equal(t, "allocated bytes", other.Stat("file").Allocated, mapped)
	})
}

func TestLostDataIsAnErrorThatNamesTheFile(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", random(1, 5000))
		v.Sync()
		v.SetAway(true, 0, 1, 2)
		err := errorOf(v.Tree.Read(ino, 0, 100))
		expectError(t, err, pack.ErrUnreadable)
		expect.Contains(t, err.Error(), `"file"`)
	})
}

func TestAMissingExtentDoesNotReadAsZeros(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		ino := v.Create("file", random(1, 5000))
		v.Sync()
		expect.NoError(t, v.Repo.Retire(t.Context(), &meta.Changes{Extents: []meta.Extent{{Ino: ino, Length: 10}}}))
		expect.Contains(t, fmt.Sprint(errorOf(v.Tree.Read(ino, 0, 100))), "do not add up")
	})
}

func TestAReadFollowsAChunkThatIsRepackedMeanwhile(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		v.Create("file", random(1, 5000))
		v.Sync()
		var once sync.Once
		var repacked error
		onFirstRead := func(ctx context.Context, op mempeer.Op, name string) error {
			if op == mempeer.Read && memvolume.IsFragment(name) && ctx.Value(repacking{}) == nil {
				once.Do(func() { repacked = repack(context.WithValue(ctx, repacking{}, true), v) })
			}
			return nil
		}
		for i := range v.Addresses {
			v.Disk(i).SetHook(onFirstRead)
		}
		old := v.Fragments(0)
		v.ExpectContent("file", random(1, 5000))
		expect.NoError(t, repacked)
		expect.Equal(t, "the old pack is gone", slices.Contains(v.Fragments(0), old[0]), false)
	})
}

// repacking marks the context of a repack.
type repacking struct{}
