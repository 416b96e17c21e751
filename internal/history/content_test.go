package history

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

const mib = 1 << 20

// largeFile makes a file that repeats a block, without storing it twice.
func largeFile(v *memvolume.Volume, block []byte, size int64) uint64 {
	from, ino := v.Create("block", block), v.Make(tree.RootIno, "large", syscall.S_IFREG)
	for at := int64(0); at < size; {
		shared, err := v.Tree.Share(from, 0, ino, at, int64(len(block)))
		expect.NoError(v.T, err)
		at += shared
	}
	return ino
}

func TestChangesInALargeFileThatKeepsSizeAndTime(t *testing.T) {
	const size = 8 << 30
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
		e, block := &editor{Volume: v}, memvolume.Random(1, mib)
		ino := largeFile(v, block, size)
		write := func(at int64, data []byte) func() error { return func() error { return v.Tree.Write(ino, at, data) } }
		punch := func() error {
			return v.Tree.Allocate(ino, tree.Allocation{Offset: size - mib, Length: mib, Zero: true})
		}
		for _, step := range []struct {
			name   string
			edit   func() error
			want   []Kind
			sparse bool
		}{
			{name: "the same bytes", edit: write(size-100, block[mib-100:])},
			{name: "another byte", edit: write(size-1, []byte{^block[mib-1]}), want: []Kind{Modified}},
			{name: "a hole", edit: punch, want: []Kind{Modified}},
			{name: "zeros in the hole", edit: write(size-9, make([]byte, 4)), sparse: true},
			{name: "a byte in the hole", edit: write(size-99, []byte{1}), want: []Kind{Modified}, sparse: true},
		} {
			mtime := v.Stat("large").Mtime
			e.snapshot()
			expect.NoError(t, step.edit())
			_, err := v.Tree.SetAttributes(ino, tree.Attributes{Mtime: &mtime})
			expect.NoError(t, err)
			verify := func(r Reader) {
				var got []Kind
				for _, c := range changes(t, r, Pair{Old: uint64(e.snapshots)}, "") {
					got = append(got, c.Kind)
				}
				expect.Equal(t, step.name, got, step.want)
			}
			verify(Reader{v.Tree})
			v.Sync()
			before := v.Traffic().BytesRead
			indexBytes := bytesRead(v, verify)
			expect.Between(t, step.name+": bytes of the peers", v.Traffic().BytesRead-before, 0, 2*mib)
			if !step.sparse {
				expect.Between(t, step.name+": bytes of the index", indexBytes, 1, 150<<10)
			}
		}
	})
}

func TestContentThatCannotBeComparedCountsAsModified(t *testing.T) {
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, v *memvolume.Volume) {
		e := &editor{Volume: v}
		ino := v.Create("file", []byte("some text"))
		e.snapshot()
		expect.NoError(t, v.Tree.Write(ino, 0, []byte("some")))
		e.snapshot()
		v.Reopen()
		difference := func() string { return fmt.Sprint(changes(t, Reader{v.Tree}, Pair{1, 2}, "")[0].Difference) }
		v.SetAway(true, 0, 1, 2, 3)
		expect.Equal(t, "without peers", difference(), fmt.Sprint(Difference{Kind: Modified, Uncompared: true}))
	})
}
