package backup

import (
	"sync"

	"github.com/rcfs/rcfs/internal/tree"
)

// linkKey names a file that has several names. It has more than the id, since the number of a deleted file is
// soon given to another.
type linkKey struct {
	fileID
	size, mtime int64
}

func linkKeyOf(e *entry) linkKey {
	return linkKey{idOf(&e.status), e.status.Size, e.status.Mtim.Nano()}
}

// linked is how far the first name of such a file has got.
type linked struct {
	ino     uint64 // of its copy; 0 if it has none
	settled bool
}

// links keeps the hard links in the volume like those on this machine.
type links struct {
	mu      sync.Mutex
	changed sync.Cond
	files   map[linkKey]linked
	// taken has the inodes with several names that a file has kept as its copy.
	taken map[uint64]bool
}

func (l *links) init() {
	l.changed.L, l.files, l.taken = &l.mu, map[linkKey]linked{}, map[uint64]bool{}
}

// isFirst reports whether an entry is the first name of its file. The caller must then settle it.
func (l *links) isFirst(e *entry) bool {
	if e.status.Nlink < 2 {
		return true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	key := linkKeyOf(e)
	_, seen := l.files[key]
	if !seen {
		l.files[key], e.firstLink = linked{}, &key
	}
	return !seen
}

// settle gives the other names of a file its copy, or 0 if it has none.
func (l *links) settle(e *entry, ino uint64) {
	if e.firstLink == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.files[*e.firstLink], e.firstLink = linked{ino: ino, settled: true}, nil
	l.changed.Broadcast()
}

// await returns the copy that the first name of an entry's file has got.
func (l *links) await(e *entry) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	for !l.files[linkKeyOf(e)].settled {
		l.changed.Wait()
	}
	return l.files[linkKeyOf(e)].ino
}

// take reports whether a file may keep an inode of the volume as its copy. Of two that were links of one another, and
// are no longer, only one may.
func (l *links) take(old tree.Inode) bool {
	if old.Nlink < 2 || tree.IsDir(old) {
		return true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	free := !l.taken[old.Ino]
	l.taken[old.Ino] = true
	return free
}

// addLink deals with a name that is not the first of its file.
func (l *editList) addLink(e *entry) {
	switch ino := l.links.await(e); ino {
	case 0:
		l.addFile(e)
	case e.old.Ino:
		l.noteCopied(e, ino, 0)
	default:
		l.add(e, tree.Edit{Action: tree.PutLink, From: ino})
	}
}
