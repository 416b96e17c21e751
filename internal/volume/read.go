package volume

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Read fills buf from a file, and returns how many bytes that was: fewer only at its end.
func (v *Volume) Read(ino uint64, offset int64, buf []byte) (int, error) {
	if err := v.indexFault.Load(); err != nil {
		return 0, *err
	}
	v.noteUse()
	v.readAhead(ino, offset, offset+int64(len(buf)))
	for {
		found, end, err := v.resolve(ino, offset, offset+int64(len(buf)))
		if err != nil {
			return 0, err
		}
		if err = v.fill(buf, offset, found); err == nil {
			return int(end - offset), nil
		}
		// The range may have been overwritten or moved meanwhile, and its old pack collected.
		now, _, nowErr := v.resolve(ino, offset, offset+int64(len(buf)))
		if nowErr != nil || slices.EqualFunc(found, now, sameSource) {
			return 0, fmt.Errorf("read %q at %d: %w", v.describe(ino), offset, err)
		}
	}
}

func sameSource(a, b span) bool {
	return a.pending == b.pending && (a.stored == nil) == (b.stored == nil) && (a.stored == nil || a.stored.ID == b.stored.ID && a.stored.Pack == b.stored.Pack)
}

// describe names a file for an error message.
func (v *Volume) describe(ino uint64) string {
	paths, err := newPathFinder(v).paths(ino)
	if err != nil || len(paths) == 0 {
		return fmt.Sprintf("inode %d", ino)
	}
	return strings.Join(paths, ", ")
}

// resolve returns spans that cover a range of a file, and the end of the range within the file.
func (v *Volume) resolve(ino uint64, start, end int64) (spans, int64, error) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	n, err := v.regularFile(ino)
	if end = min(end, n.Size); err != nil || start < 0 || end <= start {
		return nil, start, err
	}
	found, err := v.spansOf(ino, start, end)
	return found, end, err
}

// spansOf covers a range that is not empty. It is called with v.mu held.
func (v *Volume) spansOf(ino uint64, start, end int64) (spans, error) {
	found := spans{{start: start, end: end}}
	if ino <= v.indexed || Frozen(ino) {
		mappings, err := v.Index.Mappings(ino, start, end)
		if err != nil {
			return nil, err
		}
		for _, m := range mappings {
			e := m.Extent
			found = found.paint(span{start: e.Offset, end: e.Offset + e.Length, skip: e.Skip, stored: &m.Chunk}.clip(start, end))
		}
	}
	for _, g := range slices.Backward(v.groups()) {
		painted := g.spans[ino]
		from, to := painted.overlap(start, end)
		for _, s := range painted[from:to] {
			found = found.paint(s.clip(start, end))
		}
	}
	return found, nil
}

// fill copies spans into buf, which starts at an offset of their file.
func (v *Volume) fill(buf []byte, offset int64, found spans) error {
	one := func(s span) error { return v.copySpan(buf[s.start-offset:s.end-offset], s) }
	if len(found) == 1 {
		return one(found[0])
	}
	const atOnce = 8
	for some := range slices.Chunk(found, atOnce) {
		if err := cmp.Or(pool.Each(some, one)...); err != nil {
			return err
		}
	}
	return nil
}

func (v *Volume) copySpan(buf []byte, s span) (err error) {
	var data []byte
	switch {
	case s.pending != nil:
		var stored meta.Chunk
		if data, stored = s.pending.Content(); data == nil {
			data, err = v.Packs.ReadChunk(v.life, stored)
		}
	case s.stored != nil:
		data, err = v.Packs.ReadChunk(v.life, *s.stored)
	default:
		clear(buf)
		return nil
	}
	if err != nil {
		return err
	}
	if s.skip < 0 || s.skip+int64(len(buf)) > int64(len(data)) {
		return fmt.Errorf("an extent passes the end of its chunk, at %d", s.start)
	}
	copy(buf, data[s.skip:])
	return nil
}
