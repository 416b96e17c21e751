package fs

import (
	"context"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// Open says, once, that it need not be asked.
func (f *filesystem) Open(<-chan struct{}, *fuse.OpenIn, *fuse.OpenOut) fuse.Status {
	return fuse.ENOSYS
}

// Flush does the same: only fsync promises anything.
func (f *filesystem) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status { return fuse.ENOSYS }

func (f *filesystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	n, err := f.volume.Read(in.NodeId, int64(in.Offset), buf[:in.Size])
	return fuse.ReadResultData(buf[:n]), status(err)
}

func (f *filesystem) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	if err := f.volume.Write(in.NodeId, int64(in.Offset), data); err != nil {
		return 0, status(err)
	}
	return uint32(len(data)), fuse.OK
}

func (f *filesystem) Fsync(<-chan struct{}, *fuse.FsyncIn) fuse.Status {
	return status(f.volume.Sync(context.Background()))
}

func (f *filesystem) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return f.Fsync(cancel, in)
}
