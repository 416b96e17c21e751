package backup

import (
	"path"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// A list of edits is sent once it has so much content.
const maxListBytes = 1 << 20

// A file is tried so often if it changes, here or in the volume, while it is copied.
const maxAttempts = 3

// entry is a name on this machine, in the volume, or both.
type entry struct {
	name string
	path string // as the user knows it
	// local is set for a source: its whole path, without symbolic links.
	local           string
	inSource, isDir bool
	status          unix.Stat_t
	old             tree.Inode // what the volume has; zero for nothing

	races     int
	lostLink  bool     // another file has kept old as its copy
	firstLink *linkKey // set while the other names of its file wait for this one
}

// localName returns the name to use with the descriptor of its directory.
func (e *entry) localName() string {
	if e.local != "" {
		return e.local
	}
	return e.name
}

func (e *entry) localPath(d *directory) string {
	if e.local != "" {
		return e.local
	}
	return path.Join(d.local, e.name)
}

// reusable returns what the volume may keep as the entry's copy, if it has the same content.
func (e *entry) reusable() tree.Inode {
	if e.lostLink {
		return tree.Inode{}
	}
	return e.old
}

// editList gathers the edits of some entries of one directory. It is for one goroutine.
type editList struct {
	*run
	dir     *directory
	entries []*entry
	edits   []tree.Edit
	bytes   int
}

// copyPage deals with some entries of a directory, and all that is below them. It does the first name of a file
// before it waits for anything, so a worker that has another name of that file never waits for long.
func (r *run) copyPage(d *directory, page []*entry) {
	list := &editList{run: r, dir: d}
	var large, links, directories []*entry
	for _, e := range page {
		switch {
		case r.failed(nil):
		case !e.inSource:
			list.add(e, tree.Edit{Action: tree.PutNothing})
		case !r.stat(d, e):
		case isType(e.status.Mode, unix.S_IFDIR):
			directories = append(directories, e)
		case !r.links.isFirst(e):
			links = append(links, e)
		case isLarge(&e.status) && !r.looksUnchanged(e):
			large = append(large, e)
		default:
			list.addFile(e)
		}
	}
	list.send()
	below := jobs{run: r}
	for _, e := range large {
		below.do(func() {
			own := &editList{run: r, dir: d}
			own.addFile(e)
			own.send()
		})
	}
	for _, e := range links {
		list.addLink(e)
	}
	list.send()
	for _, e := range directories {
		if !r.failed(nil) {
			below.do(func() { r.copyDirectory(d, e) })
		}
	}
	if len(large)+len(directories) > 0 {
		below.wait()
	}
}

// stat reports whether it has got the status of an entry.
func (r *run) stat(d *directory, e *entry) bool {
	err := statAt(d.fd, e.localName(), &e.status)
	switch {
	case err == nil:
		return true
	case r.Own.IsMount(e.localPath(d)): // its process may have died, or be another user's
		r.note(LeftOut, e.path, nil)
	default:
		r.skip(e, err)
	}
	return false
}

// skip gives up on an entry, and leaves its copy as it is.
func (r *run) skip(e *entry, err error) {
	r.links.settle(e, 0)
	if hasVanished(err) {
		r.note(Warning, e.path, ErrVanished)
	} else if !r.failed(nil) {
		r.note(Failed, e.path, err)
	}
}

func (l *editList) add(e *entry, edit tree.Edit) {
	edit.Name, edit.Old = e.name, e.reusable()
	l.entries, l.edits, l.bytes = append(l.entries, e), append(l.edits, edit), l.bytes+len(edit.Data)+len(edit.File.Xattrs)
	if l.bytes >= maxListBytes {
		l.send()
	}
}

// send makes the edits so far. It begins anew with an entry whose copy somebody else has changed.
func (l *editList) send() {
	for len(l.edits) > 0 {
		entries, edits := l.entries, l.edits
		l.entries, l.edits, l.bytes = nil, nil, 0
		outcomes := l.apply(l.dir, edits)
		for i, e := range entries {
			switch {
			case outcomes == nil:
				l.links.settle(e, 0)
			case outcomes[i].Raced:
				l.tryAgain(e)
			default:
				l.noteOutcome(e, edits[i], outcomes[i])
			}
		}
	}
}

func (l *editList) tryAgain(e *entry) {
	var err error
	e.races++
	e.old, err = l.volume.Lookup(l.ctx, l.dir.ino, e.name)
	switch {
	case l.failed(err) || e.races == maxAttempts:
		l.skip(e, ErrRaced)
	case !e.inSource:
		l.add(e, tree.Edit{Action: tree.PutNothing})
	default:
		l.addFile(e)
	}
}

func (r *run) noteOutcome(e *entry, edit tree.Edit, outcome tree.Outcome) {
	r.count(func(c *Counts) { c.Removed += outcome.Removed })
	switch sameContent := outcome.SameContent || edit.Action == tree.PutAttributes; {
	case edit.Action == tree.PutNothing && tree.IsDir(e.old):
		r.note(Removed, e.path+"/", nil)
	case edit.Action == tree.PutNothing:
		r.note(Removed, e.path, nil)
	case e.old.Ino == 0 || tree.IsDir(e.old):
		r.noteCopied(e, outcome.Ino, New)
	case sameContent && tree.SameAttributes(e.old, edit.File):
		r.noteCopied(e, outcome.Ino, 0)
	default:
		r.noteCopied(e, outcome.Ino, Changed)
	}
}

// noteCopied counts a file that the volume has as an inode. The kind is 0 if that is as it was.
func (r *run) noteCopied(e *entry, ino uint64, kind Kind) {
	r.links.settle(e, ino)
	r.count(func(c *Counts) {
		c.Files, c.Bytes = c.Files+1, c.Bytes+inodeOf(&e.status).Size
		switch kind {
		case New:
			c.New++
		case Changed:
			c.Changed++
		}
	})
	if kind != 0 {
		r.note(kind, e.path, nil)
	}
}

// apply returns nil if the run has ended.
func (r *run) apply(d *directory, edits []tree.Edit) []tree.Outcome {
	if r.DryRun {
		return r.pretend(edits)
	}
	outcomes, err := r.volume.Apply(r.ctx, tree.Edits{Dir: d.ino, KeepsMtime: !d.isTop && !d.isShared, Mtime: timeOf(d.status.Mtim), Edits: edits})
	if r.failed(err) {
		return nil
	}
	return outcomes
}
