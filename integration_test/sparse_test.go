package integration

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// dataRanges walks a file with SEEK_DATA and SEEK_HOLE.
func dataRanges(t *testing.T, path string) (bounds []int64) {
	check(t, withFile(path, unix.O_RDONLY, 0, func(fd int) error {
		for at := int64(0); ; {
			start, err := unix.Seek(fd, at, unix.SEEK_DATA)
			if errors.Is(err, unix.ENXIO) {
				return nil
			}
			if at, err = unix.Seek(fd, start, unix.SEEK_HOLE); err != nil {
				return err
			}
			bounds = append(bounds, start, at)
		}
	}))
	return bounds
}

func diskUsage(t *testing.T, path string) int64 {
	var st unix.Stat_t
	check(t, unix.Stat(path, &st))
	return 512 * st.Blocks
}

func TestTebibyteOfHoleCostsNothing(t *testing.T) {
	t.Parallel()
	const tib = 1 << 40
	source := filepath.Join(t.TempDir(), "sparse")
	want := []int64{4096, 8192, tib / 2, tib/2 + mib, tib - 8192, tib - 4096}
	check(t, withFile(source, unix.O_WRONLY|unix.O_CREAT, 0o644, func(fd int) (err error) {
		for pair := range slices.Chunk(want, 2) {
			_, err = unix.Pwrite(fd, randomBytes("data", int(pair[1]-pair[0])), pair[0])
		}
		return errors.Join(err, unix.Ftruncate(fd, tib))
	}))
	v := newVolume(t).mount()
	tool(t, "cp", "-a", source, v.mnt)
	tool(t, "cp", "-a", v.path("sparse"), v.path("copy"))
	v.nowAndLater(func() {
		for _, name := range []string{"sparse", "copy"} {
			equal(t, "the data", dataRanges(t, v.path(name)), want)
			equal(t, "du", diskUsage(t, v.path(name)), mib+8192)
			tool(t, "cmp", "-i", fmt.Sprint(tib/2-mib), "-n", fmt.Sprint(3*mib), source, v.path(name))
			equal(t, "the size", sizeOf(t, v.path(name)), tib)
		}
		between(t, "stored bytes", v.stored(), mib, 5*mib)
	})
}

func TestOneFileUnderRandomWritesPunchesAndMaps(t *testing.T) {
	t.Parallel()
	v, local := newVolume(t).mountWatched(), filepath.Join(t.TempDir(), "file")
	random, noise := rand.New(rand.NewPCG(*seed, 9)), noiseFile(t, "noise", 4*mib)
	for step := range sized(520, 1500) {
		offset, size := random.Int64N(6*mib), 1+random.IntN(2*mib)>>(4*random.IntN(5))
		from, kind := random.Int64N(2*mib), random.IntN(10)
		for _, path := range []string{v.path("file"), local} {
			check(t, withFile(path, unix.O_RDWR|unix.O_CREAT, 0o644, func(fd int) (err error) {
				length := int(sizeOf(t, path))
				switch kind {
				case 0:
					return unix.Ftruncate(fd, offset+2*mib)
				case 1:
					return unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, int64(size))
				case 2:
					if path == local { // which need not know how to zero a range
						_, err = unix.Pwrite(fd, make([]byte, size), offset)
						return err
					}
					return unix.Fallocate(fd, unix.FALLOC_FL_ZERO_RANGE, offset, int64(size))
				case 3, 4:
					_, err = unix.CopyFileRange(fd, new(from), fd, new(from+int64(size)+offset/2), size, 0)
					return err
				case 5, 6:
					mapped, err := unix.Mmap(fd, 0, length+1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
					if err != nil {
						return err
					}
					_, err = unix.Pread(noise, mapped[min(int(offset), length):min(int(offset)+size, length)], from) // see TestSyncTakesMappedWrites
					return errors.Join(err, unix.Munmap(mapped))
				}
				_, err = unix.Pwrite(fd, randomBytes(fmt.Sprint(step), size), offset)
				return err
			}))
		}
		switch {
		case step%500 == 499:
			v.remount()
		case step%61 == 0:
			v.ok("gc")
		case step%17 == 0:
			v.ok("sync")
		}
		if step%20 == 19 {
			equal(t, fmt.Sprint("the file after step ", step), describe(t, v.mnt, false), describe(t, filepath.Dir(local), false))
			verifyHoles(t, v.path("file"))
		}
	}
	v.unmount()
}

// verifyHoles reads through the kernel's cache, and checks that against what the file says of itself.
func verifyHoles(t *testing.T, path string) {
	data, err := os.ReadFile(path)
	check(t, err)
	direct, err := digest(path)
	check(t, err)
	contains(t, fmt.Sprintf("%x", sha256.Sum256(data)), direct)
	var allocated int64
	for pair := range slices.Chunk(dataRanges(t, path), 2) {
		clear(data[pair[0]:pair[1]])
		allocated += pair[1] - pair[0]
	}
	equal(t, "the holes are zeros", bytes.Count(data, []byte{0}), len(data))
	equal(t, "du", diskUsage(t, path), (allocated+4095)/4096*4096)
}

func TestCopyWithinTheMountSharesItsData(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack).mount()
	before := v.stored()
	tool(t, "cp", v.path("file"), v.path("copy"))
	check(t, os.Remove(v.path("file")))
	v.gc()
	between(t, "bytes that the copy took", v.stored()-before, 0, 50_000)
	check(t, os.Rename(v.path("copy"), v.path("file")))
	v.nowAndLater(func() { v.compare(onePack) })
}

// The copy is still pending when gc commits the removal of its original.
func TestPendingCopyKeepsItsDataFromGC(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).store(content{"file": mib}).mount()
	// The removal comes first, so gc commits it ahead of the copy.
	shell(t, v.mnt, "exec 3< file; rm file; cp /dev/fd/3 copy")
	var free func()
	v.stick("new", 4*mib, func() { free = v.crowd(mib/16, 0, 1) })
	v.gc()
	free()
	check(t, os.Rename(v.path("copy"), v.path("file")))
	v.scrub("healthy")
	v.nowAndLater(func() { v.compare(content{"file": mib}) })
}

func TestLimitsGiveTheirErrnos(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).mount()
	file := v.path(strings.Repeat("n", 255))
	check(t, writeNoise(file, 0))
	wantErrno(t, writeNoise(file+"n", 0), unix.ENAMETOOLONG)
	check(t, unix.Symlink(strings.Repeat("t", 4095), v.path("link")))
	check(t, os.Truncate(file, 1<<60))
	wantErrno(t, os.Truncate(file, 1<<60+1), unix.EFBIG)
	check(t, withFile(file, unix.O_RDWR, 0, func(fd int) error {
		_, err := unix.Pwrite(fd, []byte{1}, 1<<60)
		wantErrno(t, err, unix.EFBIG)
		wantErrno(t, unix.Fallocate(fd, 0, 1<<60, 1), unix.EFBIG)
		wantErrno(t, unix.Fallocate(fd, 0, 0, 1<<30), unix.ENOSPC)
		wantErrno(t, unix.Fallocate(fd, unix.FALLOC_FL_COLLAPSE_RANGE, 0, 4096), unix.EOPNOTSUPP)
		_, err = unix.Pwrite(fd, []byte{1}, 1<<60-1)
		return err
	}))
	value := randomBytes("value", 64<<10)
	wantErrno(t, unix.Setxattr(file, "user.a", append(value, 0), 0), unix.E2BIG)
	wantErrno(t, unix.Setxattr(file, "user."+strings.Repeat("n", 251), nil, 0), unix.ERANGE)
	for _, name := range []string{"user.a", "user.b", "user." + strings.Repeat("n", 250)} {
		check(t, unix.Setxattr(file, name, value, 0))
	}
	wantErrno(t, unix.Setxattr(file, "user.d", value, 0), unix.ENOSPC)
	_, err := unix.Getxattr(file, "user.a", make([]byte, 10))
	wantErrno(t, err, unix.ERANGE)
	v.nowAndLater(func() {
		equal(t, "the value", getxattr(file, "user.b"), fmt.Sprintf("user.b=%q <nil>", value))
		equal(t, "the data", dataRanges(t, file), []int64{1<<60 - 1, 1 << 60})
	})
}

func TestDFShowsWhatCanBeWritten(t *testing.T) {
	t.Parallel()
	df := func(dir string) (disk unix.Statfs_t) { check(t, unix.Statfs(dir, &disk)); return disk }
	v := onSmallDisks(t).mount()
	promised := int64(df(v.mnt).Bavail) * df(v.mnt).Bsize
	written := v.fillWithFiles(100_000)
	between(t, "bytes that fit, over those promised", float64(len(written)*100_000)/float64(promised), 0.95, 1.05)
	v.nowAndLater(func() {
		eventually(t, "df -i counts the files and the root", func() bool { return int(df(v.mnt).Files-df(v.mnt).Ffree) == len(written)+1 })
		between(t, "MiB free", int64(df(v.mnt).Bavail)*df(v.mnt).Bsize/mib, 0, 1)
		between(t, "free inodes", int64(df(v.mnt).Ffree), 1e9, 1e18)
	})
}
