// Package mapsync is the child process with which a mount waits for pages that were changed through memory
// maps. fs/writeback.go starts it, and says why it takes a process of its own.
package mapsync

import (
	"cmp"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/meta"
)

// Job is what a mount asks of its child.
type Job struct {
	Dir    string
	Inodes []uint64
}

// Run is the child, with its standard input and output. It names its
// thread, and then calls fsync on the files that it is told to.
func Run(in io.Reader, out io.Writer) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if _, err := fmt.Fprintln(out, unix.Gettid()); err != nil {
		return err
	}
	var job Job
	if err := gob.NewDecoder(in).Decode(&job); err != nil {
		return err
	}
	var first error
	for _, ino := range job.Inodes {
		first = cmp.Or(first, syncFile(job.Dir, ino))
	}
	return first
}

func syncFile(dir string, ino uint64) error {
	name := dir + "/" + Alias(ino)
	place, err := openDespiteMode(name, unix.O_PATH, dir)
	if err != nil {
		return fmt.Errorf("find it in %s: %w", dir, err)
	}
	defer func() { _ = unix.Close(place) }()
	// A second lookup fails, and so the kernel drops the alias, which would keep a deleted file alive.
	if again, err := openDespiteMode(name, unix.O_PATH, dir); err == nil {
		_ = unix.Close(again)
	}
	name = fmt.Sprint("/proc/self/fd/", place)
	file, err := openDespiteMode(name, unix.O_RDONLY, name)
	if err != nil {
		return os.NewSyscallError("open", err)
	}
	defer func() { _ = unix.Close(file) }()
	return os.NewSyscallError("fsync", unix.Fsync(file))
}

// openDespiteMode opens a path even if the mode of barrier, the file or its directory, forbids it.
// Before the kernel refuses, it asks for the attributes again, and the mount tells this thread alone
// that it is the owner. Other threads get the truth: one tries first, and one restores it afterwards.
func openDespiteMode(path string, flags int, barrier string) (fd int, err error) {
	open := func() { fd, err = unix.Open(path, flags|unix.O_CLOEXEC, 0) }
	onOtherThread(open)
	if !errors.Is(err, unix.EACCES) {
		return fd, err
	}
	// The answer to another process can overtake ours.
	for tries := 0; tries < 100 && errors.Is(err, unix.EACCES); tries++ {
		open()
	}
	onOtherThread(func() { _ = unix.Stat(barrier, new(unix.Stat_t)) })
	return fd, err
}

// onOtherThread is called by a goroutine that is locked to its thread.
func onOtherThread(do func()) {
	var other sync.WaitGroup
	other.Go(do)
	other.Wait()
}

// Alias returns a name in the root for any inode, even a nameless one. It is too long for a real
// file to have.
func Alias(ino uint64) string { return fmt.Sprintf("%0*d", meta.MaxName+1, ino) }
