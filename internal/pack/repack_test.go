package pack

import (
	"slices"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// repack returns the changes that it has committed, if any.
func (f *fixture) repack(r Repacking) (changes *meta.Changes, unreadable int, err error) {
	r.NewChunkID = f.newChunkID
	r.Commit = func(c *meta.Changes) error {
		changes = c
		return f.journal.Append(f.t.Context(), c)
	}
	unreadable, err = f.Repack(f.t.Context(), r)
	return changes, unreadable, err
}

func TestRepackKeepsWhatFilesNeedAndNoMore(t *testing.T) {
	f := newFixture(t, rs, 4, encrypted)
	first, chunks := f.write(5000, 4000, 3000)
	second, more := f.write(2000)
	whole, deleted, punched := chunks[0], chunks[1], chunks[2]
	f.record(&meta.Changes{
		DeadInodes: []uint64{fileOf(deleted)},
		Inodes:     []meta.Inode{{Ino: fileOf(punched), Mode: syscall.S_IFREG, Nlink: 1, Size: 3000, Allocated: 1500}},
		Extents:    []meta.Extent{{Ino: fileOf(punched), Offset: 1000, Length: 1500}},
	})
	changes, unreadable, err := f.repack(Repacking{Sources: []meta.ID{first.ID, second.ID}, Settings: rc, DeletesSources: true})
	expect.NoError(t, err)
	expect.Equal(t, "unreadable", unreadable, 0)
	expect.Equal(t, "content of the new pack", changes.Packs[0].Content, 5000+1500+2000)
	expect.Equal(t, "uncommitted", f.Uncommitted(changes.Packs[0].ID), false)
	f.remove(slices.Concat(first.Fragments, second.Fragments)...)

	copy(f.content[punched.ID][1000:2500], make([]byte, 1500))
	for _, c := range []meta.Chunk{whole, punched, more[0]} {
		mappings, err := f.db.Mappings(fileOf(c), 0, c.Size)
		expect.NoError(t, err)
		file := make([]byte, c.Size)
		for _, m := range mappings {
			content, err := f.ReadChunk(t.Context(), m.Chunk)
			expect.NoError(t, err)
			copy(file[m.Extent.Offset:], content[m.Extent.Skip:][:m.Extent.Length])
		}
		expect.Equal(t, "file", file, f.content[c.ID])
	}
}

func TestRepackSavesWhatCanBeRead(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(twoStripes...)
	f.miscompute(p, 0)
	for slot := range 3 {
		f.rot(p, slot, 1)
	}
	changes, unreadable, err := f.repack(Repacking{Sources: []meta.ID{p.ID}, Settings: rs})
	expect.NoError(t, err)
	expect.Equal(t, "unreadable and saved", []int{unreadable, len(changes.Chunks)}, []int{2, 1})
	f.wantContent(changes.Chunks...)
}

func TestRepackThatFreesItsSourceLosesNoFragment(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(5000)
	freeing := Repacking{Sources: []meta.ID{p.ID}, Settings: rs, DeletesSources: true}
	f.setAway(3)
	_, _, err := f.repack(freeing)
	wantError(t, err, ErrTooFewPeers)

	f.setAway()
	f.setRoom(3, -1<<19)
	_, _, err = f.repack(Repacking{Sources: []meta.ID{p.ID}, Settings: rs})
	wantError(t, err, peers.ErrFull)
	changes, _, err := f.repack(freeing) // which may use the reserve
	expect.NoError(t, err)
	expect.Equal(t, "fragments", countPlaced(changes.Packs[0]), 4)
}
