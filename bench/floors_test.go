package bench

import (
	"fmt"
	"os"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/moby/sys/mountinfo"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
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
	harness.Shell(s.t, s.dir, plainPieces, source, fmt.Sprint(plainFragment(harness.SizeOf(s.t, source))))
	flushDisk(s.t)
}

func plainFragment(size int64) int64 { return int64(float64(size) * rcFragment) }

// readFile reads as many bytes as the source has.
func (s plainStore) readFile() {
	harness.Shell(s.t, s.dir, `for i in 0 1 2; do dd if=fragment$i of=/dev/null bs=1M; done
		dd if=fragment3 of=/dev/null bs=1M iflag=count_bytes count=$(($(stat -c %s fragment3) / 4))`)
}

func (s plainStore) verifyFile(source string) {
	size := harness.SizeOf(s.t, source)
	_, stored := harness.Usage(s.t, s.dir)
	expect.Equal(s.t, "bytes stored", stored, 6*plainFragment(size))
	harness.Shell(s.t, s.dir, `cmp -n "$2" "$1" <(cat fragment[0-3])`, source, fmt.Sprint(size))
}

func (s plainStore) dropCaches() { evict(s.t, s.dir) }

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
	expect.NoError(s.t, err)
	_, readAhead := mountOn(s.t, s.dir)
	expect.NoError(s.t, os.WriteFile(readAhead, []byte("1024"), 0))
}

// mountOn returns a mount, and the file that says how far the kernel reads ahead in it.
func mountOn(t testing.TB, dir string) (_ *mountinfo.Info, readAhead string) {
	mounts, err := mountinfo.GetMounts(mountinfo.SingleEntryFilter(dir))
	expect.NoError(t, err)
	expect.Equal(t, "mounts on "+dir, len(mounts), 1)
	return mounts[0], fmt.Sprintf("/sys/class/bdi/%d:%d/read_ahead_kb", mounts[0].Major, mounts[0].Minor)
}

func (s *nullStore) dropCaches() {
	expect.NoError(s.t, s.server.Unmount())
	s.mount()
}

func (s *nullStore) verifyFile(source string) {
	expect.Equal(s.t, "the size", numberIn(s.t, harness.Tool(s.t, "stat", "-c", "%s", s.file())), harness.SizeOf(s.t, source))
}

func (s *nullStore) verifyTree(source string) {
	expect.Equal(s.t, "what rsync would change", harness.Tool(s.t, "rsync", "-ain", "--delete", source+"/", s.tree()), "")
}

// The floor's options are a copy of those in package fs. These are the ones that the kernel shows.
func TestFloorIsMountedLikeRcfs(t *testing.T) {
	t.Parallel()
	options := func(dir string) []string {
		m, setting := mountOn(t, dir)
		blockSize := harness.Tool(t, "stat", "-c", "%o", dir) // and the kernel has had its first answer
		readAhead, err := os.ReadFile(setting)
		expect.NoError(t, err)
		return []string{m.Options, m.VFSOptions, blockSize, string(readAhead)}
	}
	v := newVolume(t, harness.MemoryDir(t)).WithDirs(6).Init().Mount()
	expect.Equal(t, "the floor's options", options(newNull(t).dir), options(v.Mnt))
	v.Unmount()
}
