package fs

import (
	"context"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// Open keeps a file in a snapshot from being mapped for writing, which would change its cached pages.
func (f *filesystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if tree.InSnapshot(in.NodeId) && in.Flags&unix.O_ACCMODE != unix.O_RDONLY {
		return fuse.EROFS
	}
	out.Fh, out.OpenFlags = f.mappable.opened(in.NodeId, in.Flags), fuse.FOPEN_KEEP_CACHE
	return fuse.OK
}

// Flush says, once, that it need not be asked: only fsync promises anything.
func (f *filesystem) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status { return fuse.ENOSYS }

func (f *filesystem) Read(_ <-chan struct{}, in *fuse.ReadIn, _ []byte) (fuse.ReadResult, fuse.Status) {
	pieces, err := f.tree.Read(in.NodeId, int64(in.Offset), int64(in.Size))
	return fuse.ReadResultVector(pieces), status(err)
}

func (f *filesystem) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	if err := f.tree.Write(in.NodeId, int64(in.Offset), data); err != nil {
		if in.WriteFlags&fuse.WRITE_CACHE != 0 {
			f.mappable.noteLost(in.NodeId, err)
		}
		return 0, status(err)
	}
	return uint32(len(data)), fuse.OK
}

func (f *filesystem) Fsync(_ <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	if w := f.writeback.Load(); w.sent(&in.InHeader) {
		w.noteSynced(in.NodeId) // one commit follows for all files
		return fuse.OK
	}
	return status(f.tree.Committer().Sync(context.Background()))
}

func (f *filesystem) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return f.Fsync(cancel, in)
}

func (f *filesystem) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	offset, err := f.tree.Seek(in.NodeId, int64(in.Offset), in.Whence == unix.SEEK_HOLE)
	out.Offset = uint64(offset)
	return status(err)
}

func (f *filesystem) Fallocate(_ <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	const zeroing = unix.FALLOC_FL_PUNCH_HOLE | unix.FALLOC_FL_ZERO_RANGE
	if in.Mode&^(unix.FALLOC_FL_KEEP_SIZE|zeroing) != 0 {
		return fuse.ENOTSUP
	}
	return status(f.tree.Allocate(in.NodeId, tree.Allocation{
		Offset: int64(in.Offset), Length: int64(in.Length), Zero: in.Mode&zeroing != 0, KeepSize: in.Mode&unix.FALLOC_FL_KEEP_SIZE != 0,
	}))
}

// CopyFileRange leaves it to the kernel to read and write the bytes if they cannot be shared.
func (f *filesystem) CopyFileRange(_ <-chan struct{}, in *fuse.CopyFileRangeIn) (uint32, fuse.Status) {
	n, err := f.tree.Share(in.NodeId, int64(in.OffIn), in.NodeIdOut, int64(in.OffOut), int64(min(in.Len, 1<<30)))
	return uint32(n), status(err)
}
