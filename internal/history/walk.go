package history

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pattern"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// WalkRequest asks for the files below a directory, depth first and in the order of their names.
type WalkRequest struct {
	Dir File
	// Everywhere looks below the directory's path in all snapshots and in the current tree. It costs as much as a walk
	// of one tree that has every path that any of them has.
	Everywhere bool
	// Shallow stays in the directory.
	Shallow bool
	Filter  Filter
	// After is the Last of the page before.
	After format.Path
}

// Filter picks files by a pattern of package [pattern]. Without one it picks all.
type Filter struct {
	Pattern    string
	IgnoreCase bool
}

// Check reports what is wrong with the pattern.
func (f Filter) Check() error {
	_, err := f.compile()
	return err
}

func (f Filter) compile() (func(p format.Path, isDir bool) bool, error) {
	if f.Pattern == "" {
		return func(format.Path, bool) bool { return true }, nil
	}
	fold := func(text string) string { return text }
	if f.IgnoreCase {
		fold = strings.ToLower
	}
	text := fold(f.Pattern)
	if strings.HasPrefix(text, "!") { // there is no earlier pattern to take back
		text = `\` + text
	}
	set, err := pattern.Parse([]string{text})
	return func(p format.Path, isDir bool) bool { return set.Match(isDir, fold(string(p))) }, err
}

// Match is a file that a walk has found.
type Match struct {
	// In a walk everywhere, File is that of the current tree, and need not exist.
	File
	// Spans has the snapshots that have the path, in a walk everywhere.
	Spans []Span
	// LastType is the type bits of the newest file at the path.
	LastType uint32
}

// WalkPage is a part of a walk. It may be empty although more follows.
type WalkPage struct {
	Matches []Match
	Visited int
	// Last is "" at the end of the walk.
	Last format.Path
}

// Walk returns one page of a walk.
func (r Reader) Walk(ctx context.Context, request WalkRequest) (page WalkPage, err error) {
	matches, err := request.Filter.compile()
	if err != nil {
		return page, err
	}
	w := &walker{Reader: r, ctx: ctx, shallow: request.Shallow}
	w.visit = func(n node) error {
		page.Visited++
		if m := n.match(matches); m.LastType != 0 {
			page.Matches = append(page.Matches, m)
			w.weigh(m.File)
			w.bytes += 16 * len(m.Spans)
		}
		return nil
	}
	top, err := w.top(request)
	if err == nil {
		err = w.resume(top, max(request.After, top.path))
	}
	if errors.Is(err, errPageFull) {
		page.Last, err = w.last, nil
	}
	if top.files[0].Ino == tree.SnapshotDirIno {
		return page, r.whileKept(err)
	}
	return page, r.whileKept(err, meta.SnapshotOf(request.Dir.Inode.Ino))
}

func (w *walker) top(request WalkRequest) (top node, err error) {
	if request.Everywhere {
		w.timeline = w.Reader.timeline()
		top, err = w.throughAll(request.Dir.Path)
		if err == nil && top.files[0].Ino == 0 && len(top.lives) == 0 {
			err = fmt.Errorf("there is no %q in the volume, now or in any snapshot; give a path from the volume's root", "/"+request.Dir.Path)
		}
		return top, err
	}
	top.path = request.Dir.Path
	top.files[0], err = w.Tree.Stat(request.Dir.Inode.Ino)
	if tree.IsNotFound(err) {
		err = fmt.Errorf("%q was removed while it was being read; a snapshot does not change", "/"+top.path)
	}
	return top, err
}

// match returns those of a node's files that a pattern matches. If there are none, LastType is 0.
func (n node) match(matches func(format.Path, bool) bool) (m Match) {
	if !matches(n.path, true) { // a pattern that matches a file matches a directory too
		return m
	}
	onlyDirs := !matches(n.path, false)
	m.Path = n.path
	var newest uint64
	for _, l := range n.lives {
		if onlyDirs && l.fileType != syscall.S_IFDIR {
			continue
		}
		m.Spans = append(m.Spans, l.Span)
		if l.End > newest {
			newest, m.LastType = l.End, l.fileType
		}
	}
	if now := n.files[0]; now.Ino != 0 && (!onlyDirs || tree.IsDir(now)) {
		m.Inode, m.LastType = now, typeOf(now)
	}
	return m
}

// Walk yields all pages of a walk. An error is the last thing it yields.
func Walk(ctx context.Context, source Source, request WalkRequest) iter.Seq2[WalkPage, error] {
	return func(yield func(WalkPage, error) bool) {
		for {
			page, err := source.Walk(ctx, request)
			if err != nil {
				yield(WalkPage{}, err)
				return
			}
			if !yield(page, nil) || page.Last == "" {
				return
			}
			request.After = page.Last
		}
	}
}
