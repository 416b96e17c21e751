package volume

import (
	"slices"

	"github.com/rcfs/rcfs/internal/pack"
)

const (
	// How many files may each have a chunk growing. One more seals the oldest.
	maxTails = 32
	// The chunks of a long file are cut from buffers of up to this size.
	maxRoom = 4 * pack.MaxChunk
)

// tail is the end of a file's sequential writes. It outlives a commit, so that the chunks after
// that end where they would have without it.
type tail struct {
	ino    uint64
	end    int64 // the offset in the file at which it continues
	run    int64 // how many bytes it has had
	cutter pack.Cutter
	chunk  *pack.Pending // the one that is growing, if any
	size   int           // of that
	room   []byte        // for the next
}

// tailAt returns a tail that continues at an offset.
func (v *Volume) tailAt(ino uint64, offset int64) *tail {
	i := slices.IndexFunc(v.tails, func(t *tail) bool { return t.ino == ino })
	if i >= 0 && v.tails[i].end == offset {
		return v.tails[i]
	}
	if i >= 0 || len(v.tails) == maxTails {
		i = max(i, 0)
		v.seal(v.tails[i])
		v.tails = slices.Delete(v.tails, i, i+1)
	}
	t := &tail{ino: ino, end: offset, cutter: v.Packs.NewCutter()}
	v.tails = append(v.tails, t)
	return t
}

// extend adds data to a file at its tail.
func (v *Volume) extend(t *tail, data []byte) {
	for len(data) > 0 {
		length, ends := t.cutter.Next(data)
		if t.chunk == nil {
			// A file that has filled one chunk is likely to fill the next.
			if t.run >= pack.MaxChunk && cap(t.room) < pack.MaxChunk {
				t.room = make([]byte, 0, min(t.run, maxRoom))
			}
			v.lastChunk++
			t.chunk = pack.NewPending(v.lastChunk, t.room)
		}
		t.chunk.Append(data[:length])
		v.tailBytes.Add(int64(length))
		v.open.paint(t.ino, span{start: t.end, end: t.end + int64(length), skip: int64(t.size), pending: t.chunk})
		t.end, t.run, t.size, data = t.end+int64(length), t.run+int64(length), t.size+length, data[length:]
		if ends {
			v.seal(t)
		}
	}
}

// seal hands over the chunk that is growing.
func (v *Volume) seal(t *tail) {
	if t.chunk != nil {
		data, _ := t.chunk.Content()
		v.writer.Add(t.chunk)
		v.tailBytes.Add(-int64(t.size))
		t.chunk, t.size, t.room = nil, 0, data[len(data):]
	}
}

func (v *Volume) sealAll() {
	for _, t := range v.tails {
		v.seal(t)
		t.room = nil
	}
}
