package integration

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOpenFileOutlivesItsName(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mount()
	file, err := os.Open(v.path("file"))
	check(t, err)
	check(t, os.Remove(v.path("file")))
	v.ok("gc")
	got := make([]byte, 8*mib)
	_, err = file.ReadAt(got, 0)
	check(t, errors.Join(err, file.Close()))
	equal(t, "the content is right", bytes.Equal(got, randomBytes("file", 8*mib)), true)

	// And one that is renamed over can still be written.
	check(t, errors.Join(writeNoise(v.path("old"), mib), writeNoise(v.path("new"), 0)))
	file, err = os.OpenFile(v.path("old"), os.O_RDWR|unix.O_DIRECT, 0)
	check(t, errors.Join(err, os.Rename(v.path("new"), v.path("old"))))
	_, err = file.WriteAt(got[:mib], mib)
	check(t, errors.Join(err, file.Sync()))
	v.ok("gc")
	_, err = file.ReadAt(got[mib:3*mib], 0)
	check(t, errors.Join(err, file.Close()))
	equal(t, "the content is right", bytes.Equal(got[mib:3*mib], slices.Concat(randomBytes("old", mib), got[:mib])), true)
	eventually(t, "its space is freed", func() bool { v.ok("gc"); return len(v.fragments(0)) == 0 })
	v.unmount()
}

func noiseFile(t *testing.T, name string, size int64) int {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, writeNoise(path, size))
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	check(t, err)
	t.Cleanup(func() { check(t, unix.Close(fd)) })
	return fd
}

func TestManyWritersDuringScrubAndGC(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mountWatched()
	c := content{}
	var writers sync.WaitGroup
	for writer := range 40 {
		name, size := fmt.Sprint("file", writer), 3*mib+writer
		c[name] = size
		writers.Go(func() {
			for range 2 {
				if err := writeNoise(v.path(name), int64(size)); err != nil {
					t.Error(err)
				}
			}
			for i := range 40 { // these commits would make a WAL of 20 MiB and more
				if err := writeSynced(v.path(fmt.Sprint(name, "-", i)), 100); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for range 3 {
		v.scrub("healthy")
		v.ok("gc")
		v.status("healthy")
	}
	writers.Wait()
	between(t, "the size of the WAL", sizeOf(t, filepath.Join(v.state, "index.db-wal")), 1, 8*mib)
	v.unmount()
	v.readsBack(c)
}

func TestStatusOfAFile(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mount()
	v.wipe(2)
	v.env = []string{"RCFS_VOLUME=" + t.TempDir()} // the path alone says which volume
	reply := decode[struct {
		MountPID int `json:"mount_pid"`
		File     struct {
			Path, State string
			Packs       []struct {
				Fragments []struct{ Peer, State string }
			}
		}
	}](t, v.exits(3, "status", "--json", "mnt/file"))
	equal(t, "the mount's process", reply.MountPID, v.PID)
	equal(t, "path and state", reply.File.Path+" "+reply.File.State, "file degraded")
	equal(t, "the third fragment", reply.File.Packs[0].Fragments[2], struct{ Peer, State string }{v.peers[2], "missing"})
	v.refuses(1, "no file", "status", "mnt/nothing")
	v.ok("unmount", "mnt")
}
