package history

import (
	"cmp"
	"context"
	"errors"
	"path"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// Pair is two trees, by the numbers of their snapshots. New is 0 for the current tree, and may be the earlier one.
type Pair struct{ Old, New uint64 }

// Change is a path at which two trees differ.
type Change struct {
	Path format.Path
	Difference
	// Old or New is zero if that tree has nothing there.
	Old, New tree.Inode
	// MovedFrom is where the old tree has an added file, unless it has only moved along with its directory.
	MovedFrom format.Path
}

// CompareRequest asks for the changes at some paths, and below those that are not the same directory in both trees.
type CompareRequest struct {
	Pair
	Paths []format.Path
	// Whole looks below all of them.
	Whole bool
	// Begun says that the first path has been compared up to After.
	Begun bool
	After format.Path
}

// ComparePage has the changes of the first Done paths. If that is not all, it has those of the next up to Last.
type ComparePage struct {
	Changes []Change
	Done    int
	Last    format.Path
	Visited int
}

// Compare returns one page of changes.
func (r Reader) Compare(ctx context.Context, request CompareRequest) (page ComparePage, err error) {
	w := &walker{Reader: r, ctx: ctx}
	w.visit = func(n node) (err error) {
		page.Visited++
		c := Change{Path: n.path, Old: n.files[0], New: n.files[1]}
		c.Difference, err = r.differenceOf(ctx, c.Old, c.New)
		if c.Kind == Added {
			c.MovedFrom, err = r.movedFrom(request.Pair, File{c.Path, c.New})
		}
		if c.Kind != "" {
			c.Old.Xattrs, c.New.Xattrs = "", ""
			page.Changes = append(page.Changes, c)
			w.weigh(File{c.Path, c.New})
		}
		return err
	}
	dirs := map[format.Path]node{}
	for ; page.Done < len(request.Paths); page.Done++ {
		var n node
		if n, err = w.inBoth(request.Pair, request.Paths[page.Done], dirs); err == nil {
			err = w.compare(request, n)
		}
		if err != nil {
			break
		}
		request.Begun = false
	}
	if errors.Is(err, errPageFull) {
		page.Last, err = w.last, nil
	}
	return page, r.whileKept(err, request.Old, request.New)
}

// inBoth returns a path in two trees. It keeps the directories on the way in known, since neighbours share most of them.
func (w *walker) inBoth(pair Pair, p format.Path, known map[format.Path]node) (n node, err error) {
	if n, ok := known[p]; ok {
		return n, nil
	}
	if p == "" {
		var errNew error
		n.files[0], err = w.Tree.Stat(rootOf(pair.Old))
		n.files[1], errNew = w.Tree.Stat(rootOf(pair.New))
		known[p] = n
		return n, cmp.Or(err, errNew)
	}
	above, name := path.Split(string(p))
	if n, err = w.inBoth(pair, format.Path(strings.TrimSuffix(above, "/")), known); err == nil {
		n, err = w.child(n, name)
	}
	if tree.IsDir(n.files[0]) {
		known[p] = n
	}
	return n, cmp.Or(err, w.ctx.Err())
}

func (w *walker) compare(request CompareRequest, n node) error {
	switch {
	case request.Begun:
		return w.resume(n, request.After)
	case !request.Whole && n.files[0].Ino&meta.MaxIno == n.files[1].Ino&meta.MaxIno:
		return w.visit(n)
	}
	return w.take(n)
}

// movedFrom returns a path that an added file has in the old tree and not in the new, or "".
func (r Reader) movedFrom(pair Pair, added File) (format.Path, error) {
	ino := added.Inode.Ino & meta.MaxIno
	names, err := r.Tree.CommittedNames(meta.Snapshot{Number: pair.Old}.Ino(ino))
	if err != nil || len(names) != 1 { // nothing tells which of several links it was
		return "", err
	}
	still, err := r.lookup(meta.Snapshot{Number: pair.New}.Ino(names[0].Dir&meta.MaxIno), names[0].Name)
	if err != nil || still.Ino&meta.MaxIno == ino {
		return "", err
	}
	var upward []string
	for len(names) > 0 {
		upward = append(upward, names[0].Name)
		if names, err = r.Tree.CommittedNames(names[0].Dir); err != nil {
			return "", err
		}
	}
	var from format.Path
	for _, name := range slices.Backward(upward) {
		from = join(from, name)
	}
	return from, nil
}
