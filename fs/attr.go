package fs

import (
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/rcfs/rcfs/internal/volume"
)

// Programs that go by st_blksize make fewer, larger requests.
const preferredIO = 128 << 10

func attributes(n volume.Inode) fuse.Attr {
	return fuse.Attr{
		Ino: n.Ino, Mode: n.Mode, Nlink: n.Nlink, Owner: fuse.Owner{Uid: n.UID, Gid: n.GID}, Rdev: n.Rdev,
		Size: uint64(n.Size), Blocks: uint64(n.Size+511) / 512, Blksize: preferredIO,
		Atime: uint64(n.Atime.Sec), Atimensec: n.Atime.Nsec,
		Mtime: uint64(n.Mtime.Sec), Mtimensec: n.Mtime.Nsec,
		Ctime: uint64(n.Ctime.Sec), Ctimensec: n.Ctime.Nsec,
	}
}

func attrReply(n volume.Inode, err error, out *fuse.AttrOut) fuse.Status {
	out.Attr = attributes(n)
	out.SetTimeout(cacheTime)
	return status(err)
}

func (f *filesystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	n, err := f.volume.Stat(in.NodeId)
	return attrReply(n, err, out)
}

func (f *filesystem) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	timeOf := func(now uint32, sec uint64, nsec uint32) volume.Time {
		if in.Valid&now != 0 {
			return volume.Now()
		}
		return volume.Time{Sec: int64(sec), Nsec: nsec}
	}
	n, err := f.volume.SetAttributes(in.NodeId, volume.Attributes{
		Permissions: given(in, fuse.FATTR_MODE, in.Mode),
		UID:         given(in, fuse.FATTR_UID, in.Uid),
		GID:         given(in, fuse.FATTR_GID, in.Gid),
		Size:        given(in, fuse.FATTR_SIZE, int64(in.Size)),
		Atime:       given(in, fuse.FATTR_ATIME, timeOf(fuse.FATTR_ATIME_NOW, in.Atime, in.Atimensec)),
		Mtime:       given(in, fuse.FATTR_MTIME, timeOf(fuse.FATTR_MTIME_NOW, in.Mtime, in.Mtimensec)),
	})
	return attrReply(n, err, out)
}

func given[T any](in *fuse.SetAttrIn, flag uint32, value T) *T {
	if in.Valid&flag == 0 {
		return nil
	}
	return &value
}
