package integration

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/moby/sys/mountinfo"

	"github.com/rcfs/rcfs/internal/testbed/nullfs"
)

// rcFragment is the size of a fragment of rc at (6,4), as a share of its pack.
const rcFragment = 4.0 / 13

// plainStore is the floor that the disk sets.
type plainStore struct{ directory }

// The six files take the source's bytes in turn, going round when they are used up. So the first
// four begin with the whole of it.
const plainPieces = `size=$(stat -c %s "$1") each=$2
	piece() { dd if="$1" bs=1M iflag=skip_bytes,count_bytes skip=$2 count=$3 status=none; }
	for i in 0 1 2 3 4 5; do
		start=$((i * each % size)) rest=$((start + each - size))
		{ piece "$1" $start $each; piece "$1" 0 $((rest > 0 ? rest : 0)); sync fragment$i; } >fragment$i &
		writers+=($!)
	done
	for writer in ${writers[@]}; do wait $writer; done`

// writeFile writes as many bytes as rcfs does, to six files side by side.
func (s plainStore) writeFile(source string) {
	shell(s.t, s.dir, plainPieces, source, fmt.Sprint(plainFragment(sizeOf(s.t, source))))
	flushDisk(s.t)
}

func plainFragment(size int64) int64 { return int64(float64(size) * rcFragment) }

// readFile reads as many bytes as the source has.
func (s plainStore) readFile() {
	shell(s.t, s.dir, `for i in 0 1 2; do dd if=fragment$i of=/dev/null bs=1M; done
		dd if=fragment3 of=/dev/null bs=1M iflag=count_bytes count=$(($(stat -c %s fragment3) / 4))`)
}

func (s plainStore) verifyFile(source string) {
	size := sizeOf(s.t, source)
	_, stored := usage(s.t, s.dir)
	equal(s.t, "bytes stored", stored, 6*plainFragment(size))
	shell(s.t, s.dir, `cmp -n "$2" "$1" <(cat fragment[0-3])`, source, fmt.Sprint(size))
}

func (s plainStore) chill() { evict(s.t, s.dir) }

// nullStore is the floor that FUSE sets. Only names, sizes and attributes can be verified.
type nullStore struct {
	directory
	fs     *nullfs.FS
	server *fuse.Server
}

func newNull(t testing.TB) *nullStore {
	s := &nullStore{directory: directory{t, t.TempDir()}, fs: nullfs.New()}
	t.Cleanup(func() { _ = syscall.Unmount(s.dir, syscall.MNT_DETACH) })
	s.mount()
	return s
}

func (s *nullStore) mount() {
	var err error
	s.server, err = s.fs.Mount(s.dir)
	check(s.t, err)
	_, readAhead := mountOn(s.t, s.dir)
	check(s.t, os.WriteFile(readAhead, []byte("1024"), 0))
}

// mountOn returns a mount, and the file that says how far the kernel reads ahead in it.
func mountOn(t testing.TB, dir string) (_ *mountinfo.Info, readAhead string) {
	mounts, err := mountinfo.GetMounts(mountinfo.SingleEntryFilter(dir))
	check(t, err)
	equal(t, "mounts on "+dir, len(mounts), 1)
	return mounts[0], fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", mounts[0].Major, mounts[0].Minor)
}

func (s *nullStore) chill() {
	check(s.t, s.server.Unmount())
	s.mount()
}

func (s *nullStore) verifyFile(source string) {
	equal(s.t, "the size", numberIn(s.t, tool(s.t, "stat", "-c", "%s", s.file())), sizeOf(s.t, source))
}

func (s *nullStore) verifyTree(source string) {
	equal(s.t, "what rsync would change", tool(s.t, "rsync", "-ain", "--delete", source+"/", s.tree()), "")
}

// The floor's options are a copy of those in package fs. These are the ones that the kernel shows.
func TestFloorIsMountedLikeRcfs(t *testing.T) {
	t.Parallel()
	options := func(dir string) []string {
		m, setting := mountOn(t, dir)
		blockSize := tool(t, "stat", "-c", "%o", dir) // and the kernel has had its first answer
		readAhead, err := os.ReadFile(setting)
		check(t, err)
		return []string{m.Options, m.VFSOptions, blockSize, string(readAhead)}
	}
	v := newVolume(t).mount()
	equal(t, "the floor's options", options(newNull(t).dir), options(v.mnt))
	v.unmount()
}
