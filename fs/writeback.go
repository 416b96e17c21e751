package fs

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/rcfs/rcfs/internal/mapsync"
	"github.com/rcfs/rcfs/internal/tree"
)

// On FUSE, only an fsync of the file itself waits for its mapped pages on every kernel. syncfs
// just starts them on their way, and a notice to invalidate them misses those that an older kernel
// has queued. The wait cannot be interrupted, so a process that holds the FUSE device and is killed
// in it would wait for itself for ever. Hence a child makes the calls: see [mapsync.Run]. It runs as
// the mount's user, whom the kernel lets in whoever asked for the sync.

// writeback is one run of that child.
type writeback struct {
	thread atomic.Uint32 // the child's, as requests name it

	mu      sync.Mutex
	offered map[uint64]bool // true until they are looked up by their aliases
	synced  map[uint64]bool
}

// resolve returns the inode whose alias a lookup asks for, or 0, and whether that is the first such lookup.
func (w *writeback) resolve(in *fuse.InHeader, name string) (ino uint64, first bool) {
	if w == nil || len(name) <= tree.MaxName || in.NodeId != tree.RootIno || int(in.Uid) != os.Geteuid() {
		return 0, false
	}
	ino, _ = strconv.ParseUint(name, 10, 64) // 0 is never offered
	w.mu.Lock()
	defer w.mu.Unlock()
	first, offered := w.offered[ino]
	if !offered {
		return 0, false
	}
	w.offered[ino] = false
	return ino, first
}

// sent reports whether a request comes from the child's own thread.
func (w *writeback) sent(in *fuse.InHeader) bool {
	return w != nil && in.Pid != 0 && in.Pid == w.thread.Load()
}

func (w *writeback) noteSynced(ino uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.synced[ino] = true
}

// Writeback returns when the volume has all pages that were changed through memory maps. It does
// not commit them. Unless a file is open for both reading and writing, it has nothing to do.
// Otherwise it runs child, which must call [mapsync.Run] in a process of its own.
func (s *Server) Writeback(ctx context.Context, child *exec.Cmd) error {
	select {
	case s.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	// A child that waits in the kernel cannot be ended, so it is left to finish.
	done := make(chan error, 1)
	go func() {
		defer func() { <-s.turn }()
		done <- s.writeback(child)
	}()
	select {
	case err := <-done:
		return cmp.Or(s.Lost(), err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Server) writeback(child *exec.Cmd) error {
	inodes := s.files.mappable.inodes()
	if len(inodes) == 0 {
		return nil
	}
	w := &writeback{offered: map[uint64]bool{}, synced: map[uint64]bool{}}
	for _, ino := range inodes {
		w.offered[ino] = true
	}
	s.files.writeback.Store(w)
	dir, err := s.dir()
	if err == nil {
		err = w.run(child, dir, inodes)
	}
	s.files.writeback.Store(nil)

	// The proof is the kernel's request at the end of an fsync, or its release of the file.
	stillOpen := s.files.mappable.inodes()
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, ino := range inodes {
		if _, open := slices.BinarySearch(stillOpen, ino); open && !w.synced[ino] {
			if name, ok := s.files.tree.NameOf(ino); ok {
				return fmt.Errorf("%s is open, and what was written to it through a memory map may not be stored: %w; close it and try again",
					name, cmp.Or(err, errors.New("the kernel did not sync it")))
			}
		}
	}
	return nil
}

func (w *writeback) run(child *exec.Cmd, dir string, inodes []uint64) error {
	var complaint bytes.Buffer
	child.Stderr = &complaint
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of reach of the terminal's signals
	in, err := child.StdinPipe()
	if err != nil {
		return err
	}
	out, err := child.StdoutPipe()
	if err != nil {
		return errors.Join(err, in.Close())
	}
	if err := child.Start(); err != nil {
		return err
	}
	var thread uint32
	if _, err = fmt.Fscanln(out, &thread); err == nil {
		w.thread.Store(thread)
		err = gob.NewEncoder(in).Encode(mapsync.Job{Dir: dir, Inodes: inodes})
	}
	_ = in.Close()
	err = cmp.Or(child.Wait(), err)
	if err != nil && complaint.Len() > 0 {
		return errors.New(strings.TrimSpace(complaint.String()))
	}
	return err
}
