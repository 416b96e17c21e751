package meta

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
)

// MaxChunk is the greatest size of a chunk's content, and so of an extent.
const MaxChunk = 1 << 20

// Validate returns an error that matches [fs.ErrInvalid] if the changes could not have been made
// to any volume. The rows of valid ones can be used in sums and as indexes.
func (c *Changes) Validate() error {
	var fault string
	need := func(ok bool, what string) {
		if !ok {
			fault = what
		}
	}
	for _, m := range c.Roster {
		need(m.ID != 0, "peer")
	}
	for _, p := range c.Packs {
		need(p.ID != 0 && p.Size > 0 && len(p.Fragments) > 0, "pack")
		for slot, f := range p.Fragments {
			need(f.Pack == p.ID && f.Slot == slot && f.Size >= 0, "fragment")
		}
	}
	for _, f := range c.Fragments {
		need(f.Size >= 0, "fragment")
	}
	for _, k := range c.Chunks {
		need(k.ID != 0 && k.ID <= math.MaxInt64 && k.Size > 0 && k.Size <= MaxChunk && k.Length <= 2*MaxChunk && isRange(k.Offset, k.Length), "chunk")
	}
	for _, r := range append([]Rows{{Inodes: c.Inodes, Entries: c.Entries, Extents: c.Extents}}, c.Rows...) {
		need(r.Born <= MaxSnapshot+1 && r.Died <= MaxSnapshot+1, "snapshot")
		r.validate(need)
	}
	for _, s := range c.Snapshots {
		need(s.Number > 0 && s.Number <= MaxSnapshot && IsName(s.Name), "snapshot")
	}
	for _, l := range c.Labels {
		need(l.Snapshot > 0 && l.Snapshot <= MaxSnapshot && len(l.Tag) <= MaxTag, "label")
		if e := l.After; e != nil {
			need(slices.ContainsFunc(c.Snapshots, func(s Snapshot) bool { return s.Number == l.Snapshot && c.editsBefore(s) == e }), "label")
			Rows{Inodes: e.Inodes, Entries: e.Entries, Extents: e.Extents}.validate(need)
		}
	}
	for _, s := range c.Slices {
		need(isRange(s.Skip, s.Length) && isRange(s.At, s.Length), "slice")
	}
	if k := c.Checkpoint; k != nil {
		need(k.Base.Seq > 0 && len(k.Hash) == sha256.Size && len(k.Parts) > 0, "checkpoint")
		for _, p := range k.Parts {
			need(p.Size > 0 && len(p.SHA256) == sha256.Size, "part")
		}
	}
	if fault != "" {
		return fmt.Errorf("%w: an impossible %s", fs.ErrInvalid, fault)
	}
	return nil
}

func isRange(start, length int64) bool {
	return start >= 0 && length > 0 && start <= math.MaxInt64-length
}

func (r Rows) validate(need func(ok bool, what string)) {
	for _, n := range r.Inodes {
		need(n.Ino != 0 && max(n.Ino, n.Parent) <= MaxIno && n.Size >= 0 && max(n.Atime.Nsec, n.Mtime.Nsec, n.Ctime.Nsec) < 1e9, "inode")
	}
	for _, e := range r.Entries {
		need(IsName(e.Name) && max(e.Dir, e.Ino) <= MaxIno, "name")
	}
	var last Extent
	for _, e := range r.Extents {
		need(e.Ino <= MaxIno && isRange(e.Offset, e.Length) && (e.Chunk == 0 || isRange(e.Skip, e.Length) && e.Length <= MaxChunk), "extent")
		need(e.Ino > last.Ino || e.Ino == last.Ino && e.Offset >= last.Offset+last.Length, "order of extents")
		last = e
	}
}

// MaxName is the longest name, in bytes.
const MaxName = 255

// IsName reports whether a file or a snapshot can have a name.
func IsName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= MaxName && !strings.ContainsAny(name, "/\x00")
}
