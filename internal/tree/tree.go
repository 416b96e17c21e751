// Package tree is the files of a volume: names, inodes and extents, with their uncommitted changes.
//
// The changes since the last commit are kept in memory as a group, which lookups see on top of the index.
// A commit closes the group, and has the repo store first its file content and then one record of all its
// changes. New changes go to a new group meanwhile. If the commit fails, the next commit merges the two
// groups, so the peers only ever hold whole past states of the tree.
//
// [Tree] has the operations of a filesystem, and returns a [syscall.Errno] where a system call would.
// [Committer] decides when changes are taken and when they are committed.
package tree

import (
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// RootIno is the inode of the root directory.
const RootIno = 1

// MaxName is the longest name, in bytes.
const MaxName = meta.MaxName

// The types of the tree.
type (
	// Inode holds the attributes of a file.
	Inode = meta.Inode
	// Entry is a name in a directory.
	Entry = meta.Entry
	// Child is a name in a directory, with its file.
	Child = meta.Child
	// Time is a file time.
	Time = meta.Time
)

// Tree is safe for concurrent use. It needs no closing: its work ends when its repo is closed.
type Tree struct {
	repo      *repo.Repo
	state     *state
	committer *Committer

	streams    writeStreams
	readers    readers
	scans      scans
	references references
	onStale    atomic.Pointer[func(Stale)]

	// snapshotting orders the commits that make or delete snapshots. Its holder may read
	// state.snapshots without state.mu.
	snapshotting sync.Mutex
}

// Open returns the tree of a repo, and starts to commit its changes in the background. writeTimeout is
// how long a writer waits for enough peers before it gets an error.
func Open(r *repo.Repo, writeTimeout time.Duration) (*Tree, error) {
	st, err := loadState(r.Files())
	if err != nil {
		return nil, err
	}
	t := &Tree{repo: r, state: st, committer: &Committer{repo: r, writer: r.Writer(), state: st, timeout: writeTimeout, maxStuck: maxStuckChanges}}
	t.streams.writer, t.references.counts = r.Writer(), map[uint64]int{}
	t.committer.mirror = newMirror(t)
	r.Go(t.committer.run)
	return t, nil
}

// Committer returns what commits the tree's changes.
func (t *Tree) Committer() *Committer { return t.committer }

// ReadOnly reports whether the tree refuses all changes.
func (t *Tree) ReadOnly() bool { return t.repo.ReadOnly() }

// Stat returns the attributes of an inode.
func (t *Tree) Stat(ino uint64) (Inode, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	return t.state.inode(ino)
}

// Lookup returns the attributes of the file with a name in a directory.
func (t *Tree) Lookup(dir uint64, name string) (Inode, error) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	return t.state.lookup(dir, name)
}

// change admits and applies an edit. ino is an inode that it changes, which must not be in a snapshot.
func (t *Tree) change(e effect, ino uint64, edit func() error) error {
	if InSnapshot(ino) {
		return syscall.EROFS
	}
	if err := t.committer.admit(e); err != nil {
		return err
	}
	return t.apply(edit)
}

// apply runs an edit that has been admitted. An edit reads and checks all it needs before it
// changes anything, so one that fails leaves no trace.
func (t *Tree) apply(edit func() error) error {
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	if t.state.stopped {
		return syscall.EROFS
	}
	t.committer.noteChange()
	return edit()
}

// IsNotFound reports whether an error of the tree means that a name or an inode does not exist. That is
// only a bare ENOENT: an error that wraps it is about a missing file of a peer or of the index.
func IsNotFound(err error) bool { return err == syscall.ENOENT } //nolint:errorlint // see above
