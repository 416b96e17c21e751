package aged

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// Sizes and counts are log-normal. A spread is the standard deviation of the logarithm.
const (
	// Small files have a median of 4 KiB, unless the volume is too small for that.
	smallMean, smallSpread, smallMax = 30 << 10, 2.0, 8 << 20
	// One file in largeEvery is large. Together those have the rest of the volume's size.
	largeEvery, largeSpread, largeMax = 200, 1.5, 16 << 30
	// A directory has a median of 4 files, and one in a thousand has more than 400.
	directoryMean, directorySpread = 12, 1.5
	maxDepth                       = 12
	// The files in so many directories at the top live for one night. Those directories gather dead names.
	spools = 2
	// Each night overwrites so many ranges of one large file, like a disk image.
	patches, patchSize = 8, 64 << 10
)

// file is what it takes to write the rows of a file again. It is small, since there are millions.
type file struct {
	size, mtime int64
	ino         uint32
	name        uint32 // see [nameOf]
	dir         uint32 // in history.dirs
}

type directory struct{ ino, parent, subdirectories uint32 }

// history is the tree as it is tonight.
type history struct {
	spec     Spec
	recorder *recorder
	random   *rand.Rand
	now      time.Time

	dirs                  []directory // the root, the spools, and the others
	changedDirs           map[uint32]bool
	small, large, spooled []file
	lastIno, lastName     uint32
}

func newHistory(spec Spec, r *recorder, first time.Time) *history {
	return &history{
		spec: spec, recorder: r, random: rand.New(rand.NewPCG(spec.Seed, 2)), now: first,
		dirs: []directory{{ino: tree.RootIno, parent: tree.RootIno}}, changedDirs: map[uint32]bool{}, lastIno: tree.RootIno,
	}
}

// firstBackup copies a tree in, a directory at a time.
func (h *history) firstBackup(ctx context.Context) error {
	for i := range spools {
		h.mkdir(0, "spool"+strconv.Itoa(i))
	}
	h.refillSpools()
	path, leftInDir, bytesLeft := []uint32{0}, 0, h.spec.Size
	for left := h.spec.Files - len(h.spooled); left > 0; left-- {
		if leftInDir == 0 {
			for len(path) > maxDepth || len(path) > 1 && h.random.IntN(2*len(path)+4) > 6 {
				path = path[:len(path)-1]
			}
			path = append(path, h.mkdir(path[len(path)-1], stemOf(h.newName())))
			leftInDir = 1 + int(h.logNormal(directoryMean, directorySpread))
		}
		leftInDir--
		f := file{dir: path[len(path)-1], name: h.newName(), size: h.smallSize()}
		if left%largeEvery == 1 {
			spare := max(0, float64(bytesLeft)-float64(left)*h.meanSmallSize())
			f.size = int64(min(h.logNormal(spare/float64(left/largeEvery+1), largeSpread), spare, largeMax))
			if left == 1 {
				f.size = int64(min(spare, largeMax))
			}
			h.large = append(h.large, h.create(f, 1))
		} else {
			h.small = append(h.small, h.createSmall(f))
		}
		bytesLeft -= f.size
		if h.recorder.isFull() {
			if err := h.commit(ctx); err != nil {
				return err
			}
		}
	}
	return h.commit(ctx)
}

// night commits the changes of one night. Two fifths replace files as rsync does, and a fifth each rename files,
// delete some while adding others, and turn over the spools.
func (h *history) night(ctx context.Context, when time.Time) error {
	h.now = when
	var changed []file // kept apart, so that none is picked twice
	for i := range h.spec.Changes * 7 / 10 {
		f := h.takeSmall()
		switch {
		case i%7 < 4:
			h.delete(f)
			f.size = h.smallSize()
			f = h.createSmall(f)
		case i%7 < 6:
			h.recorder.Entries = append(h.recorder.Entries, meta.Entry{Dir: uint64(h.dirs[f.dir].ino), Name: nameOf(f.name)})
			h.changedDirs[f.dir] = true
			f.dir, f.name = h.anyDir(), h.newName()
			h.link(f)
		default:
			h.delete(f)
			f = h.createSmall(file{dir: h.anyDir(), name: h.newName(), size: h.smallSize()})
		}
		changed = append(changed, f)
	}
	h.small = append(h.small, changed...)
	h.refillSpools()
	h.patch(&h.large[h.random.IntN(len(h.large))])
	return h.commit(ctx)
}

func (h *history) takeSmall() file {
	i, last := h.random.IntN(len(h.small)), len(h.small)-1
	f := h.small[i]
	h.small[i], h.small = h.small[last], h.small[:last]
	return f
}

func (h *history) anyDir() uint32 { return uint32(1 + spools + h.random.IntN(len(h.dirs)-1-spools)) }

// refillSpools makes files of one size, so that they never are most of a night's pack. Otherwise
// gc would repack that once the night's snapshot is deleted.
func (h *history) refillSpools() {
	for _, f := range h.spooled {
		h.delete(f)
	}
	h.spooled = h.spooled[:0]
	for i := range h.spec.Changes / 5 {
		h.spooled = append(h.spooled, h.createSmall(file{dir: uint32(1 + i%spools), name: h.newName(), size: 1 + int64(h.meanSmallSize()/16)}))
	}
}

func (h *history) patch(f *file) {
	step := f.size / patches
	if step <= patchSize {
		return
	}
	for i := range int64(patches) {
		h.recorder.write(uint64(f.ino), i*step+h.random.Int64N(step-patchSize), patchSize, 1)
	}
	f.mtime = h.timeOfNight()
	h.putInode(*f)
}

func (h *history) logNormal(mean, spread float64) float64 {
	return mean * math.Exp(h.random.NormFloat64()*spread-spread*spread/2)
}

func (h *history) meanSmallSize() float64 {
	return min(smallMean, float64(h.spec.Size)/float64(h.spec.Files)/4)
}

func (h *history) smallSize() int64 {
	return int64(min(h.logNormal(h.meanSmallSize(), smallSpread), smallMax))
}

func (h *history) newName() uint32 { h.lastName++; return h.lastName }

// timeOfNight returns Unix nanoseconds. Each call is a little later.
func (h *history) timeOfNight() int64 {
	h.now = h.now.Add(time.Duration(h.random.IntN(200_000)))
	return h.now.UnixNano()
}

func timeOf(nanoseconds int64) meta.Time {
	return meta.Time{Sec: nanoseconds / 1e9, Nsec: uint32(nanoseconds % 1e9)}
}

func (h *history) mkdir(parent uint32, name string) (dir uint32) {
	h.lastIno++
	dir, above := uint32(len(h.dirs)), h.dirs[parent].ino
	h.dirs[parent].subdirectories++
	h.dirs = append(h.dirs, directory{ino: h.lastIno, parent: above})
	h.changedDirs[parent], h.changedDirs[dir] = true, true
	h.recorder.Entries = append(h.recorder.Entries, meta.Entry{Dir: uint64(above), Name: name, Ino: uint64(h.lastIno), Type: syscall.S_IFDIR})
	return dir
}

// createSmall makes a file that compresses, like text.
func (h *history) createSmall(f file) file { return h.create(f, 0.3+0.4*h.random.Float64()) }

// create gives a file a new inode and content, of which compression leaves the share kept.
func (h *history) create(f file, kept float64) file {
	h.lastIno++
	f.ino, f.mtime = h.lastIno, h.timeOfNight()-h.random.Int64N(int64(24*time.Hour))
	h.recorder.write(uint64(f.ino), 0, f.size, kept)
	h.link(f)
	return f
}

func (h *history) link(f file) {
	h.putInode(f)
	h.changedDirs[f.dir] = true
	h.recorder.Entries = append(h.recorder.Entries,
		meta.Entry{Dir: uint64(h.dirs[f.dir].ino), Name: nameOf(f.name), Ino: uint64(f.ino), Type: syscall.S_IFREG})
}

func (h *history) putInode(f file) {
	h.recorder.Inodes = append(h.recorder.Inodes, meta.Inode{
		Ino: uint64(f.ino), Mode: syscall.S_IFREG | 0o644, Nlink: 1, UID: 1000, GID: 1000, Size: f.size, Allocated: f.size,
		Atime: meta.Time{Sec: h.now.Unix()}, Mtime: timeOf(f.mtime), Ctime: timeOf(h.timeOfNight()),
	})
}

func (h *history) delete(f file) {
	h.recorder.DeadInodes = append(h.recorder.DeadInodes, uint64(f.ino))
	h.changedDirs[f.dir] = true
}

func (h *history) commit(ctx context.Context) error {
	n, now := tree.NewRoot(), timeOf(h.timeOfNight())
	n.Atime, n.Mtime, n.Ctime = meta.Time{Sec: now.Sec}, now, now
	for dir := range h.changedDirs {
		d := h.dirs[dir]
		n.Ino, n.Parent, n.Nlink = uint64(d.ino), uint64(d.parent), 2+d.subdirectories
		h.recorder.Inodes = append(h.recorder.Inodes, n)
	}
	clear(h.changedDirs)
	return h.recorder.commit(ctx)
}
