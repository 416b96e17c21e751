package journal

import "github.com/rcfs/rcfs/meta"

// Numbers that count up along a list are stored as differences, which compress to almost nothing.

// toDeltas is a step that replaces a number with its difference from the last, modulo 2⁶⁴.
func toDeltas(number, last *uint64) { *number, *last = *number-*last, *number }

func fromDeltas(number, last *uint64) { *number, *last = *number+*last, *number+*last }

// convertNumbers applies toDeltas or fromDeltas to the numbers of c, in place. Each undoes the other.
func convertNumbers(c *meta.Changes, step func(number, last *uint64)) {
	var chunk uint64
	for i := range c.Chunks {
		step(&c.Chunks[i].ID, &chunk)
	}
	for _, r := range append([]meta.Rows{{Inodes: c.Inodes, Entries: c.Entries, Extents: c.Extents}}, c.Rows...) {
		var last [5]uint64
		for i := range r.Inodes {
			n := &r.Inodes[i]
			step(&n.Ino, &last[0])
			n.Allocated = n.Size - n.Allocated // stored as the size of the holes, which is mostly 0
		}
		for i := range r.Entries {
			step(&r.Entries[i].Dir, &last[1])
			step(&r.Entries[i].Ino, &last[2])
		}
		for i := range r.Extents {
			step(&r.Extents[i].Ino, &last[3])
			step(&r.Extents[i].Chunk, &last[4])
		}
	}
}
