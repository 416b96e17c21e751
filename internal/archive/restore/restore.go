// Package restore writes files of a volume into a local directory, the destination.
//
// A restore has three stages:
//
//  1. It walks the stored tree beside the local one. It makes the directories, and notes in a plan which piece
//     of which chunk goes where. The plan spills to disk, so memory does not grow with the tree.
//  2. It takes the packs in the order in which the walk first needed them, fetches what the plan wants of each,
//     and writes every chunk to all its places. So no chunk is fetched twice, and files still end in about their order.
//  3. It makes the hard links, deletes what the volume does not have, and gives the directories their attributes.
//
// Two rules hold throughout. A file has a temporary name until its content and attributes are on the disk, so a
// file under its own name is whole, also after a power loss. And every system call takes the descriptor of
// a directory and one name, and follows no link, so nothing outside the destination is changed.
package restore

import (
	"cmp"
	"context"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/pattern"
	"github.com/rcfs/rcfs/internal/tree"
)

// Item is a file or a directory that is to be restored.
type Item struct {
	// Path is from the volume's root. Its last name is the one that the item gets in the destination.
	Path string
	// Dir is the inode of the directory that holds it.
	Dir   uint64
	Inode tree.Inode
}

// Overwrite says which files in the destination are replaced.
type Overwrite int

// The values of [Overwrite].
const (
	// IfChanged leaves the content of a file whose size and modification time are those in the volume.
	IfChanged Overwrite = iota
	Always
	Never
)

// Options say what a restore does.
type Options struct {
	// Items with an empty path stand for the root, whose children go straight into Dest.
	Items []Item
	// Dest is absolute and without symbolic links. It is made if it is missing.
	Dest string
	// SpelledDest is the same as the user knows it, with any such links.
	SpelledDest string
	// Include, unless empty, limits the restore to what it matches, with all below that. Exclude takes precedence. Both are
	// asked about a file's path in the volume, its path from Dest, and its path on this machine.
	Include, Exclude pattern.Set
	Overwrite        Overwrite
	// Delete removes from the restored directories what the volume does not have there. Only DeleteAtTop
	// makes Dest itself one of those, when the root is restored.
	Delete, DeleteAtTop bool
	DryRun              bool
	// Protected are absolute paths at or below which nothing is written or deleted.
	Protected []string
	// PeerDirs are the names of the directories in which the peers keep their objects, each beside a file with the
	// name Marker. Those are protected wherever they lie.
	PeerDirs []string
	Marker   string
	// ScratchDir is where a large plan is kept, in a file without a name. The system's temporary directory stands in for it.
	ScratchDir string
	// Notify is told of each event, one at a time.
	Notify func(Event)
	// Progress counts bytes. The total is -1 while it is not known.
	Progress func(stage string, done, total int64)
}

// How often a file is planned before it is given up, if it keeps changing, its chunks keep moving or the disk keeps filling.
const maxAttempts = 4

// run is the state of one restore.
type run struct {
	Options
	source Source
	// ctx ends with the cause of any failure that is not that of a single file.
	ctx   context.Context
	abort context.CancelCauseFunc

	spool     *spool
	dirs      *dirs
	disks     disks
	protected protected
	temporary temporaryNames
	report    reporter

	plan     plan
	partials partials
	whole    chan wholeFile

	// What is left for later stages.
	again, links list[file]
	extraneous   list[extraneous]
	entered      list[enteredDir]
	// unlinkable has the files with several names whose first name could not be restored.
	unlinkable sync.Map
}

// Run restores all that it can. What it cannot is in the events and the summary, and is no error.
func Run(ctx context.Context, source Source, options Options) (Summary, error) {
	r := &run{Options: options, source: source, protected: protect(options.Protected)}
	r.partials.byID, r.temporary.dest = map[ref]*partial{}, -1
	r.ctx, r.abort = context.WithCancelCause(ctx)
	defer r.abort(nil)
	r.report.notify = options.Notify
	r.spool = newSpool(options.ScratchDir, r.abort)
	defer r.spool.close()
	top, err := r.openDest()
	if err != nil {
		return Summary{}, err
	}
	defer r.dirs.close()
	defer r.disks.close()
	defer r.temporary.end()

	r.restoreFiles(func(want func(file)) { r.walk(top, want) })
	r.retry()
	r.restoreFiles(r.makeLinks)
	r.retry()
	r.deleteExtraneous()
	r.finishDirs()
	err = context.Cause(r.ctx)
	if err == nil {
		err = r.disks.syncAll()
	}
	return r.report.summary(), cmp.Or(ctx.Err(), err)
}

// restoreFiles plans, fetches and publishes the files that find asks for.
func (r *run) restoreFiles(find func(want func(file))) {
	r.whole = make(chan wholeFile, maxUnpublished)
	var publishing, planning sync.WaitGroup
	publishing.Go(r.publishAll)
	wanted := make(chan file, maxQueries)
	planning.Go(func() { r.planAll(wanted) })
	find(func(f file) { wanted <- f })
	close(wanted)
	planning.Wait()
	r.fetchAll()
	r.discardPartials()
	close(r.whole)
	publishing.Wait()
}

// retry restores the files that changed, moved or found no room in an earlier attempt.
func (r *run) retry() {
	for !r.again.empty() && r.ctx.Err() == nil {
		files := r.again.drain(r.spool)
		r.restoreFiles(func(want func(file)) {
			for f := range files {
				if f.NoRoom && !r.hasRoom(f) {
					r.failFile(f, unix.ENOSPC)
				} else {
					want(f)
				}
			}
		})
	}
}
