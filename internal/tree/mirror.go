package tree

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rcfs/rcfs/meta"
)

// Mirror makes directories of the tree like those of another filesystem, a whole file at a time. Each name leads to
// the old file or to the whole new one, at every moment and in every commit. It may work beside a mount, and
// is safe for concurrent use.
type Mirror struct {
	tree     *Tree
	drafts   drafts
	reliable *lru.Cache[meta.ID, time.Time] // when each pack was found to be so
}

func newMirror(t *Tree) *Mirror {
	reliable, _ := lru.New[meta.ID, time.Time](4096) // fails only for a size below 1
	return &Mirror{tree: t, drafts: drafts{open: map[uint64]*draft{}}, reliable: reliable}
}

// Mirror returns the tree's mirror.
func (t *Tree) Mirror() *Mirror { return t.committer.mirror }

// Edits are changes to the names in one directory.
type Edits struct {
	Dir uint64
	// Mtime, if KeepsMtime is set, is what the directory has afterwards.
	KeepsMtime bool
	Mtime      Time
	Edits      []Edit
}

// Edit says what a name is to be.
type Edit struct {
	Name   string
	Action Action
	// File has the attributes: all but the number, links, parent and holes.
	File Inode
	// Old is what the name was when the caller looked, if anything.
	Old Inode
	// Data is for [PutFile]. It must fit in a chunk.
	Data []byte
	// From is the inode for [PutDraft] and [PutLink].
	From uint64
}

// Action is what an [Edit] does.
type Action int

// The actions. All but PutAttributes first remove what has the name, with all that is below it.
const (
	// PutFile makes a file of any type. A directory that exists only gets the attributes.
	PutFile Action = iota + 1
	// PutDraft gives the name the content of a draft, which ends either way.
	PutDraft
	// PutLink makes a hard link.
	PutLink
	// PutAttributes gives them to Old, whose content stays.
	PutAttributes
	// PutNothing leaves the name free.
	PutNothing
)

// Outcome is what an [Edit] has done.
type Outcome struct {
	// Ino is what has the name now.
	Ino uint64
	// SameContent says that the content was compared with that of Old, and is the same.
	SameContent bool
	// Removed counts the files other than directories that were below the name, or had it before a PutNothing.
	Removed int64
	// Raced says that the name is as it was, since somebody else has changed what the edit relies on.
	Raced bool
}

var errRaced = errors.New("it was changed meanwhile")

// isRace reports whether an error is the tree's own word on a name or an inode, and no failure. As
// for [IsNotFound], one that is wrapped is not.
func isRace(err error) bool {
	return slices.Contains([]error{errRaced, syscall.ENOENT, syscall.EEXIST, syscall.ENOTDIR, syscall.EISDIR, syscall.ENOTEMPTY}, err)
}

// Apply makes some edits in their order, and returns an outcome for each. After an error some may have been made.
func (m *Mirror) Apply(ctx context.Context, edits Edits) ([]Outcome, error) {
	e := &editor{Mirror: m, dir: edits.Dir}
	defer e.close()
	outcomes := make([]Outcome, len(edits.Edits))
	for i, edit := range edits.Edits {
		if !meta.IsName(edit.Name) || len(edit.Data) > meta.MaxChunk {
			return nil, syscall.EINVAL
		}
		err := e.apply(ctx, edit, &outcomes[i])
		outcomes[i].Raced = isRace(err)
		if err != nil && !isRace(err) {
			return nil, err
		}
	}
	if edits.KeepsMtime {
		if _, err := m.tree.SetAttributes(edits.Dir, Attributes{Mtime: &edits.Mtime}); err != nil && !isRace(err) {
			return nil, err
		}
	}
	return outcomes, nil
}

// editor makes the edits of one call.
type editor struct {
	*Mirror
	dir      uint64
	stale    Stale
	unlinked []uint64
}

func (e *editor) apply(ctx context.Context, edit Edit, out *Outcome) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	switch edit.Action {
	case PutFile:
		return e.putFile(ctx, edit, out)
	case PutDraft:
		return e.putDraft(ctx, edit, out)
	case PutLink:
		return e.putLink(ctx, edit, out)
	case PutAttributes:
		return e.putAttributes(edit, out)
	case PutNothing:
		return e.remove(ctx, e.dir, edit.Name, out)
	}
	return syscall.EINVAL
}

// close tells the kernel, and only then deletes what has lost its name: a lookup under way may yet hold it.
func (e *editor) close() {
	e.stale.Attributes, e.stale.Within = append(e.stale.Attributes, e.dir), []uint64{e.dir}
	if dir, err := e.tree.Stat(e.dir); err == nil && e.dir != RootIno {
		e.stale.Within = append(e.stale.Within, dir.Parent)
	}
	e.tree.Invalidate(e.stale)
	for _, ino := range e.unlinked {
		e.tree.deleteIfUnused(ino)
	}
	e.stale, e.unlinked = Stale{}, nil
}
