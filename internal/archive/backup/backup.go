// Package backup makes directories of a volume like those of this machine.
//
// It runs in the process of the command, with the rights of its user, and reaches the tree through a [Volume], which
// may lie in another. Several workers each take a page of one directory's names. They compare it with what the
// volume has there, read what has changed, and send that as one list of edits. A large file goes ahead of its edit,
// in pieces. Nothing here waits for a commit: the caller syncs at the end.
//
// A backup keeps no state of its own. The next one finds in the tree what an interrupted one has done.
package backup

import (
	"context"
	"runtime"
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/pattern"
	"github.com/rcfs/rcfs/internal/tree"
)

// Volume is the tree that a backup writes to. [tree.Tree] and [tree.Mirror] document its methods. An error ends
// the backup, so a name or a directory that does not exist is none, and gives the zero value.
type Volume interface {
	Lookup(ctx context.Context, dir uint64, name string) (tree.Inode, error)
	Children(ctx context.Context, dir uint64, after string, limit int) ([]tree.Child, error)
	Apply(ctx context.Context, edits tree.Edits) ([]tree.Outcome, error)
	Write(ctx context.Context, piece tree.Piece) (draft uint64, err error)
	Discard(ctx context.Context, draft uint64) error
}

// Options are the choices of one backup.
type Options struct {
	// Into is the directory of the volume that gets the sources, as a path from its root.
	Into    string
	Exclude pattern.Set
	// ExcludeCaches leaves out what lies beside a CACHEDIR.TAG, and OneFileSystem what lies below a mount point.
	ExcludeCaches, OneFileSystem bool
	// DeleteExcluded removes from the volume what those three leave out.
	DeleteExcluded bool
	// AllowEmpty goes on where a source is missing, or is empty where it had files.
	AllowEmpty bool
	// IgnoreInode goes by size and mtime alone, and Reread by nothing but the content.
	IgnoreInode, Reread bool
	DryRun              bool

	Own Own
	// Damaged are the inodes that the volume cannot read, in order. Their files are read even if they have not changed.
	Damaged []uint64
}

// Own is the parts of the volume that lie on this machine, which a backup leaves out.
type Own struct {
	StateDir string
	// PeerDirs are the names of the directories in which the peers keep their objects. Each lies beside a file
	// with the name Marker.
	PeerDirs []string
	Marker   string
	// IsMount reports whether the volume is mounted on a path.
	IsMount func(path string) bool
}

// run is one pass over the sources.
type run struct {
	Options
	*Tally
	volume Volume

	ctx  context.Context
	fail context.CancelCauseFunc

	stateDir fileID
	links    links
	workers  chan struct{} // one for each goroutine that is at work
	buffers  chan []byte   // one for each large file that may be read at once
}

func newRun(ctx context.Context, v Volume, options Options, tally *Tally) *run {
	cores := runtime.GOMAXPROCS(0)
	r := &run{
		Options: options, Tally: tally, volume: v, stateDir: idOfPath(options.Own.StateDir),
		// More workers than cores hide the waits for a cold disk. Many large reads at once would make it seek.
		workers: make(chan struct{}, min(4*cores, 16)), buffers: make(chan []byte, min(max(cores, 2), 4)),
	}
	r.ctx, r.fail = context.WithCancelCause(ctx)
	r.links.init()
	for range cap(r.buffers) {
		r.buffers <- nil
	}
	return r
}

// finish returns what has ended the run early, if anything.
func (r *run) finish(parent context.Context) error {
	defer r.fail(nil)
	if err := parent.Err(); err != nil {
		return err
	}
	return context.Cause(r.ctx)
}

// failed ends the run if there is an error, and reports whether it has ended.
func (r *run) failed(err error) bool {
	if err != nil {
		r.fail(err)
	}
	return r.ctx.Err() != nil
}

func (r *run) isDamaged(n tree.Inode) bool {
	_, found := slices.BinarySearch(r.Damaged, n.Ino)
	return found
}

// jobs is work that a worker shares out, and then waits for.
type jobs struct {
	run     *run
	started sync.WaitGroup
}

// do runs work in a new goroutine if there is room for one, and else before it returns. So no work ever waits in a queue.
func (j *jobs) do(work func()) {
	select {
	case j.run.workers <- struct{}{}:
		j.started.Go(func() {
			defer func() { <-j.run.workers }()
			work()
		})
	default:
		work()
	}
}

// wait lets another goroutine work meanwhile.
func (j *jobs) wait() {
	<-j.run.workers
	j.started.Wait()
	j.run.workers <- struct{}{}
}
