package fs

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// mappableHandle is the handle of a file that is open for reading and writing. All others have 0.
const mappableHandle = 1

// mappable tracks the files whose pages the kernel may hold changed. The kernel does not tell of
// a mapping, but a shared one that can be written needs a file that is open for both reading and
// writing. It releases that file only when the mapping is gone and its pages are written.
type mappable struct {
	mu   sync.Mutex
	open map[uint64]int   // handles, by inode
	lost map[uint64]error // why pages were refused; the kernel does not offer them again
}

// opened returns the handle for a file.
func (m *mappable) opened(ino uint64, flags uint32) uint64 {
	if flags&unix.O_ACCMODE != unix.O_RDWR {
		return 0
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.open[ino]++
	return mappableHandle
}

func (f *filesystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	if in.Fh != mappableHandle {
		return
	}
	m := &f.mappable
	m.mu.Lock()
	defer m.mu.Unlock()
	m.open[in.NodeId]--
	if m.open[in.NodeId] <= 0 {
		delete(m.open, in.NodeId)
	}
}

func (m *mappable) inodes() []uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.open))
}

func (m *mappable) noteLost(ino uint64, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lost[ino] = cause
}

// forgetLost is for a file whose content is no longer wanted.
func (m *mappable) forgetLost(ino uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.lost, ino)
}

// Lost returns an error if a file lacks pages that were changed through a memory map, since the
// volume refused them. It does so until that file is emptied or deleted.
func (s *Server) Lost() error {
	m := &s.files.mappable
	m.mu.Lock()
	lost := maps.Clone(m.lost)
	m.mu.Unlock()
	for _, ino := range slices.Sorted(maps.Keys(lost)) {
		if name, ok := s.files.tree.NameOf(ino); ok {
			return fmt.Errorf("what was written to %s through a memory map could not be stored, so write that file anew or delete it: %w", name, lost[ino])
		}
	}
	return nil
}
