package tree

import (
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// A write sees a file of 100 bytes, and prepares zeros for the gap up to its offset of 200. By the time that
// it has the tree's lock, the file may have any size.
func TestTheZerosOfAGapCoverOnlyWhatIsPastTheEnd(t *testing.T) {
	const ino, start, offset, end = 2, 100, 200, 210
	for size, wantFrom := range map[int64]int64{0: 100, 100: 100, 150: 150, 205: 200, 300: 200} {
		st := &state{open: newGroup()}
		st.open.setInode(Inode{Ino: ino, Mode: syscall.S_IFREG, Size: size, Allocated: size})
		chunk := pack.NewPending(1, nil)
		pieces := []repo.Piece{{Chunk: chunk, Length: offset - start}, {Chunk: chunk, Skip: offset - start, Length: end - offset}}
		expect.NoError(t, st.write(ino, start, offset, pieces))
		if got, want := st.open.spans[ino], (span{start: wantFrom, end: end, skip: wantFrom - start, pending: chunk}); len(got) != 1 || got[0] != want {
			t.Errorf("at a size of %d the write has the spans %v, want %v", size, got, want)
		}
		n := st.open.inodes[ino]
		expect.Equal(t, "bytes in holes", n.Size-n.Allocated, max(0, start-size))
	}
}
