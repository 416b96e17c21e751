package tree

import (
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// draft is a large file on its way into the tree. It is an inode without a name, so commits take its content along
// as it comes. It stores only the ranges in which it differs from the file that it is to replace, its base.
type draft struct {
	ino  uint64
	name nameKey
	base Inode // zero if there is none

	chunker chunk.Chunker
	size    int64  // so far, without the tail
	tail    []byte // the start of a chunk that has not ended yet

	own       []meta.Range // where it does not rely on its base; in order, and apart
	ownChunks int
	differs   bool // from its base

	busy bool      // guarded by drafts.mu
	used time.Time // likewise
}

// Piece is a part of a large file. The pieces come in order, and what lies between them is a hole.
type Piece struct {
	// Draft is 0 for the first piece, which has the name of the file and what that is now.
	Draft uint64
	Dir   uint64
	Name  string
	Old   Inode

	Offset int64
	Data   []byte
}

// Write adds a copy of a piece to a draft, which [PutDraft] or [Mirror.Discard] ends. It returns the draft, or 0
// if that has been lost, as when somebody has removed its directory.
func (m *Mirror) Write(p Piece) (uint64, error) {
	d, err := m.takeOrBegin(p)
	if err == nil {
		defer m.drafts.putBack(d)
		err = m.write(d, p.Offset, p.Data)
		if err == nil {
			return d.ino, nil
		}
		m.end(d)
	}
	if isRace(err) {
		return 0, nil
	}
	return 0, err
}

func (m *Mirror) takeOrBegin(p Piece) (*draft, error) {
	if p.Draft != 0 {
		return m.drafts.take(p.Draft)
	}
	n, err := m.tree.Make(p.Dir, "", Template{Inode: Inode{Mode: syscall.S_IFREG}})
	if err != nil {
		return nil, err
	}
	m.tree.Hold(n.Ino)
	d := &draft{ino: n.Ino, name: nameKey{p.Dir, p.Name}, chunker: m.tree.repo.Writer().NewChunker(), differs: !isRegular(p.Old)}
	if isRegular(p.Old) {
		d.base = p.Old
	}
	m.drafts.add(d)
	return d, nil
}

func (m *Mirror) write(d *draft, offset int64, data []byte) error {
	if offset < d.size+int64(len(d.tail)) || offset > maxFileSize-int64(len(data)) {
		return syscall.EFBIG
	}
	if offset > d.size+int64(len(d.tail)) {
		if err := m.skipTo(d, offset); err != nil {
			return err
		}
	}
	for len(data) > 0 {
		length, ends := d.chunker.Next(data)
		content := data[:length]
		data = data[length:]
		if !ends || len(d.tail) > 0 {
			d.tail = append(d.tail, content...)
			content = d.tail
		}
		if ends {
			if err := m.addChunk(d, content); err != nil {
				return err
			}
		}
	}
	return nil
}

// skipTo ends the chunk that is growing, and leaves a hole up to an offset.
func (m *Mirror) skipTo(d *draft, offset int64) error {
	if len(d.tail) > 0 {
		if err := m.addChunk(d, d.tail); err != nil {
			return err
		}
	}
	st := m.tree.state
	st.mu.RLock()
	defer st.mu.RUnlock()
	held, err := st.bytesIn(d.base, d.size, offset)
	if held > 0 {
		d.differs = true
		d.claim(offset)
	}
	d.size, d.chunker = offset, m.tree.repo.Writer().NewChunker()
	return err
}

// claim makes the range from the end so far up to an offset the draft's own.
func (d *draft) claim(end int64) {
	d.ownChunks++
	if last := len(d.own) - 1; last >= 0 && d.own[last].End == d.size {
		d.own[last].End = end
	} else {
		d.own = append(d.own, meta.Range{Start: d.size, End: end})
	}
}

func (m *Mirror) addChunk(d *draft, content []byte) (err error) {
	var same, reliable bool
	end := d.size + int64(len(content))
	if end <= d.base.Size {
		if same, reliable, err = m.compare(d.base.Ino, d.size, content); err != nil {
			return err
		}
	}
	if !reliable {
		if err := m.store(d, content); err != nil {
			return err
		}
		d.claim(end)
	}
	d.size, d.tail, d.differs = end, d.tail[:0], d.differs || !same
	return nil
}

func (m *Mirror) store(d *draft, content []byte) error {
	t, length := m.tree, int64(len(content))
	if err := t.committer.admitData(length); err != nil {
		return err
	}
	return t.repo.Writer().WriteChunk(content, func(pending *pack.Pending) error {
		return t.apply(func() error {
			return t.state.write(d.ino, d.size, d.size, []repo.Piece{{Chunk: pending, Length: length}})
		})
	})
}

// A pack that was found reliable counts as that for so long.
const reliableFor = time.Minute

// compare reports whether a file is known to have some content at an offset, and whether that is also as safe as a new
// copy would be. It reads none of the file.
func (m *Mirror) compare(ino uint64, offset int64, content []byte) (same, reliable bool, err error) {
	if len(content) == 0 {
		return true, true, nil
	}
	found, err := m.tree.resolve(ino, offset, offset+int64(len(content)))
	if err != nil || len(found) != 1 || found[0].stored == nil || found[0].skip != 0 || found[0].end-offset != int64(len(content)) {
		return false, false, err
	}
	stored, writer := *found[0].stored, m.tree.repo.Writer()
	if !writer.Holds(stored, content) {
		return false, false, nil
	}
	if when, _ := m.reliable.Get(stored.Pack); time.Since(when) < reliableFor {
		return true, true, nil
	}
	reliable = writer.Reliable(stored.Pack)
	if reliable {
		m.reliable.Add(stored.Pack, time.Now())
	}
	return true, reliable, nil
}

// Recheck has the packs of unchanged content looked for anew.
func (m *Mirror) Recheck() { m.reliable.Purge() }
