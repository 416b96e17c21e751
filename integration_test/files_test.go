package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// describe lists all that find can say of a tree, apart from its numbers and sizes on disk.
func describe(t testing.TB, dir, times string) []string {
	t.Helper()
	return slices.Sorted(strings.SplitSeq(tool(t, "find", dir, "-mindepth", "1", "-printf", `%P %y %m %U:%G %n %l `+times+`\0`), "\x00"))
}

func TestAttributesAndOddNamesSurvive(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	source := t.TempDir()
	tool(t, "bash", "-ec", `cd "$1"
		mkdir -p a/b/c sticky; chmod 1777 sticky; chmod 2750 a/b
		echo x > none; chmod 0 none; echo y > owned; chown 1234:4321 owned; chmod 4711 owned
		ln owned a/hard; ln -s ../nowhere a/link; chown -h 7:8 a/link; mkfifo fifo; mknod null c 1 3
		echo 1 > $'not\xffutf8'; echo 2 > $'new\nline'; echo 3 > Case; echo 4 > case
		echo 5 > "$(printf 'n%.0s' {1..255})"
		touch -d '1960-02-03 04:05:06.123456789' none; touch -d @0 owned; touch -h -d '2300-01-01 00:00:00.000000001' a/link a/b`,
		"bash", source)
	tool(t, "rsync", "-aH", "--modify-window=-1", source+"/", v.mnt) // or it leaves times that are right to the second
	v.remount()
	equal(t, "the tree", describe(t, v.mnt, "%T@"), describe(t, source, "%T@"))
	equal(t, "a second rsync", tool(t, "rsync", "-aHci", source+"/", v.mnt), "")
	if err := os.Mkdir(v.path(strings.Repeat("n", 256)), 0o755); !errors.Is(err, syscall.ENAMETOOLONG) {
		t.Fatalf("a name of 256 bytes gave %v", err)
	}
	v.unmount()

	v.checkpointed()
	v.loseAllBut(0, 1, 2, 3).mount()
	equal(t, "an rsync after a recovery", tool(t, "rsync", "-aHciO", "--modify-window=-1", source+"/", v.mnt), "")
	v.unmount()

	restore := v.hide(0, 1, 2)
	contains(t, v.exits(4, "status", "--json").stdout, `"not\udcffutf8"`)
	contains(t, v.exits(4, "status").stdout, `new\nline`)
	restore()
}

// randomOperation returns something to do alike in two directories.
func randomOperation(random *rand.Rand, step int) (string, func(dir string) error) {
	pick := func() string {
		return filepath.Join([]string{"", "", "d", "e", "d/e"}[random.IntN(5)], []string{"a", "b", "c", "d", "e"}[random.IntN(5)])
	}
	a, b := pick(), pick()
	offset, size := random.Int64N(3*mib)>>(4*random.IntN(4)), random.IntN(2*mib)>>(5*random.IntN(4))
	write := func(flags int) func(string) error {
		return func(dir string) error {
			fd, err := unix.Open(filepath.Join(dir, a), unix.O_WRONLY|unix.O_CREAT|unix.O_CLOEXEC|flags, 0o644)
			if err != nil {
				return err
			}
			_, err = unix.Pwrite(fd, randomBytes(fmt.Sprint(step), size), offset)
			return errors.Join(err, unix.Close(fd))
		}
	}
	operations := []func(string) error{
		write(0), write(0), write(0), write(0), write(unix.O_APPEND), write(unix.O_TRUNC), write(unix.O_EXCL),
		func(dir string) error { return unix.Truncate(filepath.Join(dir, a), offset) },
		func(dir string) error { return unix.Truncate(filepath.Join(dir, a), offset) },
		func(dir string) error { return unix.Mkdir(filepath.Join(dir, a), 0o755) },
		func(dir string) error { return unix.Rmdir(filepath.Join(dir, a)) },
		func(dir string) error { return unix.Unlink(filepath.Join(dir, a)) },
		func(dir string) error { return unix.Rename(filepath.Join(dir, a), filepath.Join(dir, b)) },
		func(dir string) error { return unix.Link(filepath.Join(dir, a), filepath.Join(dir, b)) },
		func(dir string) error { return unix.Chmod(filepath.Join(dir, a), uint32(step)%0o10000) },
		func(dir string) error { return unix.Chown(filepath.Join(dir, a), step, step+1) },
	}
	kind := random.IntN(len(operations))
	return fmt.Sprint("step ", step, ": operation ", kind, " on ", a, " ", b), operations[kind]
}

func TestRandomOperationsMatchALocalDirectory(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	local := t.TempDir()
	same := func() {
		equal(t, "the tree", describe(t, v.mnt, ""), describe(t, local, ""))
		// O_DIRECT passes the kernel's cache, so that the volume itself has to answer.
		for path, digest := range files(t, local) {
			if digest != "other" {
				tool(t, "bash", "-ec", `dd if="$1" iflag=direct bs=1M status=none | cmp - "$2"`, "bash", v.path(strings.TrimPrefix(path, local)), path)
			}
		}
	}
	random := rand.New(rand.NewPCG(7, 8))
	for step := range 3000 {
		what, do := randomOperation(random, step)
		equal(t, what, fmt.Sprint(do(v.mnt)), fmt.Sprint(do(local)))
		switch {
		case step%500 == 499:
			v.remount()
			same()
		case step%100 == 99:
			same()
		case step%23 == 0:
			v.ok("sync")
		case step%211 == 0:
			v.ok("gc")
		}
	}
	v.unmount()
}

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
	eventually(t, "its space is freed", func() bool { v.ok("gc"); return len(v.fragments(0)) == 0 })
	v.unmount()
}

func TestSyncTakesMappedWrites(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	file, err := os.Create(v.path("file"))
	check(t, err)
	check(t, file.Truncate(mib))
	mapped, err := unix.Mmap(int(file.Fd()), 0, mib, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	check(t, err)
	_, err = unix.Read(noiseFile(t, "file", mib), mapped) // a fault in Go code would stall the collector
	check(t, err)
	v.ok("sync")
	v.kill()
	_, _ = unix.Munmap(mapped), file.Close()
	v.readsBack(content{"file": mib})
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
		})
	}
	for range 3 {
		v.scrub("healthy")
		v.ok("gc")
		v.status("healthy")
	}
	writers.Wait()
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
	equal(t, "the mount's process", reply.MountPID, v.pid)
	equal(t, "path and state", reply.File.Path+" "+reply.File.State, "file degraded")
	equal(t, "the third fragment", reply.File.Packs[0].Fragments[2], struct{ Peer, State string }{v.peers[2], "missing"})
	v.refuses(1, "no file", "status", "mnt/nothing")
	v.ok("unmount", "mnt")
}
