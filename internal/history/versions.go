package history

import (
	"cmp"
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// A file that differs from the one before it is compared with at most so many earlier versions that look the same.
const maxLookalikes = 4

// Version is a state of the file at a path.
type Version struct {
	Inode tree.Inode
	// Difference is that from the version that the path had before.
	Difference
	Spans   []Span
	Current bool
}

// Versions is those of a path, in the order in which they first appeared.
type Versions struct {
	Versions []Version
	Timeline Timeline
	// Undo is the newest undo state that has a path which is gone, if that is newer than the snapshots that have it.
	Undo format.Path
}

// Versions returns the versions of a path in all snapshots and the current tree. It reads a few rows for each
// time that the file, or the name of a directory above it, has changed.
func (r Reader) Versions(ctx context.Context, p format.Path) (Versions, error) {
	for {
		timeline := r.timeline()
		found, err := r.versions(ctx, timeline, p)
		now := r.timeline()
		deleted := func(s tree.Snapshot) bool { return len(now.in(Span{s.Number, s.Number + 1})) == 0 }
		if !slices.ContainsFunc(timeline, deleted) || ctx.Err() != nil {
			return Versions{found, timeline, r.undoStateWith(ctx, p, timeline, found)}, cmp.Or(ctx.Err(), err)
		}
	}
}

func (r Reader) undoStateWith(ctx context.Context, p format.Path, timeline Timeline, versions []Version) format.Path {
	var spans []Span
	for _, v := range versions {
		if v.Current {
			return ""
		}
		spans = append(spans, v.Spans...)
	}
	having := slices.Concat(timeline.Runs(spans)...)
	states, _ := r.Tree.Committer().UndoStates()
	for _, state := range slices.Backward(states) {
		found, err := r.Find(ctx, Target{tree.Past{Snapshot: state.Name}, p})
		if err == nil && found.Exists() && len(having.in(Span{found.Snapshot.Number, always.End})) == 0 { // after an error it has just expired
			return state.Name
		}
	}
	return ""
}

func (r Reader) versions(ctx context.Context, timeline Timeline, p format.Path) (versions []Version, err error) {
	states, err := (&walker{Reader: r, ctx: ctx, timeline: timeline}).states(p)
	if err != nil {
		return nil, err
	}
	var before tree.Inode
	var last int
	for _, state := range states {
		if state.Difference, err = r.differenceOf(ctx, before, state.Inode); err != nil {
			return nil, err
		}
		if state.Kind != "" {
			if last, err = r.earlierVersion(ctx, versions, last, state.Inode); err != nil {
				return nil, err
			}
		}
		if last == len(versions) {
			versions = append(versions, state)
		} else {
			versions[last].Spans = append(versions[last].Spans, state.Spans...)
			versions[last].Current = state.Current
		}
		before = state.Inode
	}
	for i := range versions {
		versions[i].Inode.Xattrs = ""
	}
	return versions, nil
}

// earlierVersion returns the place of the version that a file has returned to, or else len(versions). The file
// is known to differ from one of them.
func (r Reader) earlierVersion(ctx context.Context, versions []Version, differing int, n tree.Inode) (int, error) {
	var compared int
	for i, v := range slices.Backward(versions) {
		if i == differing || v.Inode.Size != n.Size || len(changedAttributes(v.Inode, n)) > 0 {
			continue
		}
		if d, err := r.differenceOf(ctx, v.Inode, n); err != nil || d.Kind == "" {
			return i, err
		}
		compared++
		if compared == maxLookalikes {
			break
		}
	}
	return len(versions), nil
}

// states returns, in order, a version for each row of an inode that a path has had.
func (w *walker) states(p format.Path) (states []Version, err error) {
	n, err := w.throughAll(p)
	if err != nil {
		return nil, err
	}
	for _, l := range n.lives {
		rows, err := w.Tree.History().Inodes(l.ino, l.First, l.End)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			span := spanOf(row).within(l.Span)
			if among := w.timeline.in(span); len(among) > 0 {
				// The last snapshot of a state is the nearest to the next state, which makes comparing them cheapest.
				row.Row.Ino = meta.Snapshot{Number: among[len(among)-1].Number}.Ino(l.ino)
				states = append(states, Version{Inode: row.Row, Spans: []Span{span}})
			}
		}
	}
	slices.SortFunc(states, func(a, b Version) int { return cmp.Compare(a.Spans[0].First, b.Spans[0].First) })
	if now := n.files[0]; now.Ino != 0 {
		states = append(states, Version{Inode: now, Current: true})
	}
	return states, nil
}
