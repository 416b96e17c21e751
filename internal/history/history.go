// Package history answers questions about the files of a volume, now and in its snapshots: what is there, which
// versions a file has had, what has changed, and what a file holds.
//
// The work is in two halves. A [Reader] runs in the process that owns the volume. It keeps nothing between two
// calls and bounds each reply, so any call can be made again in another owner. The functions [Walk], [Diff], [Copy]
// and [Tar] run in the process that wants the answer, and make as many calls of a [Source] as that takes.
//
// Nothing here commits. The current tree is read with its uncommitted changes.
package history

import (
	"context"
	"errors"
	"path"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// The sizes of the steps, which tests make small.
var (
	namesPerQuery   = 256     // of one directory
	pageBytes       = 1 << 20 // about, of a walk or a comparison
	suspectsPerPage = 4096
	pathsPerRequest = 1024 // to be compared
	// With more suspects than this, about half a million, two trees are compared whole. That takes no memory.
	maxSuspectBytes = 64 << 20
)

// Source is a [Reader], perhaps in another process.
type Source interface {
	Walk(context.Context, WalkRequest) (WalkPage, error)
	Suspects(context.Context, SuspectsRequest) (SuspectsPage, error)
	Compare(context.Context, CompareRequest) (ComparePage, error)
	Read(context.Context, []Part) ([]Content, error)
}

// Reader reads a tree and its snapshots.
type Reader struct{ Tree *tree.Tree }

// File is a path and what is there. If nothing is, the inode is zero.
type File struct {
	Path  format.Path
	Inode tree.Inode
}

// Exists reports whether anything is at the path.
func (f File) Exists() bool { return f.Inode.Ino != 0 }

// Type returns the type bits of the mode.
func (f File) Type() uint32 { return typeOf(f.Inode) }

func typeOf(n tree.Inode) uint32 { return n.Mode & syscall.S_IFMT }

// Target is a path in some state of the tree.
type Target struct {
	Past tree.Past
	Path format.Path
}

// Found is what a [Target] stands for.
type Found struct {
	File
	// Snapshot is zero for the current tree.
	Snapshot tree.Snapshot
	// Obstacle is the file on the way that is no directory, if there is one.
	Obstacle File
}

// Find looks a path up, and follows no symbolic link. It is no error if nothing is there.
func (r Reader) Find(_ context.Context, target Target) (found Found, err error) {
	if target.Past.Snapshot != "" || !target.Past.At.IsZero() {
		if found.Snapshot, err = r.Tree.SnapshotOf(target.Past); err != nil {
			return found, err
		}
	}
	found.Path = target.Path
	last, err := r.follow(found.Snapshot.Number, target.Path)
	if last.Path == target.Path {
		found.File = last
	} else if last.Exists() {
		found.Obstacle = last
	}
	return found, r.whileKept(err, found.Snapshot.Number)
}

// HasSnapshot reports whether a name is that of a snapshot.
func (r Reader) HasSnapshot(_ context.Context, name format.Path) (bool, error) {
	_, err := r.Tree.SnapshotOf(tree.Past{Snapshot: name})
	return name != "" && err == nil, nil
}

func rootOf(snapshot uint64) uint64 { return meta.Snapshot{Number: snapshot}.Ino(tree.RootIno) }

func namesOf(p format.Path) []string {
	if p == "" {
		return nil
	}
	return strings.Split(string(p), "/")
}

func join(dir format.Path, name string) format.Path {
	return format.Path(path.Join(string(dir), name))
}

// follow goes down a path until its end, or up to the first name that is no directory.
func (r Reader) follow(snapshot uint64, p format.Path) (f File, err error) {
	f.Inode, err = r.Tree.Stat(rootOf(snapshot))
	for _, name := range namesOf(p) {
		if err != nil || !tree.IsDir(f.Inode) {
			break
		}
		f.Path = join(f.Path, name)
		f.Inode, err = r.lookup(f.Inode.Ino, name)
	}
	return f, err
}

// lookup returns a zero inode for a name that does not exist. In a snapshot it reads only the rows of that name. The
// tree would read on to the next names, past all that the other snapshots have between them.
func (r Reader) lookup(dir uint64, name string) (tree.Inode, error) {
	if !tree.InSnapshot(dir) || dir == tree.SnapshotDirIno {
		n, err := r.Tree.Lookup(dir, name)
		if tree.IsNotFound(err) {
			return tree.Inode{}, nil
		}
		return n, err
	}
	s := meta.Snapshot{Number: meta.SnapshotOf(dir)}
	ino, err := r.Tree.History().Lookup(s.Number, dir&meta.MaxIno, name)
	if errors.Is(err, meta.ErrNotFound) {
		return tree.Inode{}, nil
	}
	if err != nil {
		return tree.Inode{}, err
	}
	return r.Tree.Stat(s.Ino(ino))
}

var errSnapshotDeleted = advice.Add(errors.New("the snapshot was deleted while it was being read"), advice.ListSnapshots)

// whileKept returns the error of some work, unless a snapshot that it read has been deleted meanwhile. The work
// may then have missed rows without an error.
func (r Reader) whileKept(err error, snapshots ...uint64) error {
	for _, number := range snapshots {
		if _, statErr := r.Tree.Stat(rootOf(number)); errors.Is(statErr, syscall.ESTALE) {
			return errSnapshotDeleted
		}
	}
	if err == syscall.ESTALE { //nolint:errorlint // one that is wrapped is about a peer
		return errSnapshotDeleted
	}
	return err
}
