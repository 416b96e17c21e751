package fs

import (
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// sized answers with a value, or with its size if the buffer is too small.
func sized(value string, buf []byte, err error) (uint32, fuse.Status) {
	if err == nil && copy(buf, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), status(err)
}

func (f *filesystem) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, buf []byte) (uint32, fuse.Status) {
	value, err := f.tree.Xattr(in.NodeId, name)
	return sized(value, buf, err)
}

func (f *filesystem) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, buf []byte) (uint32, fuse.Status) {
	names, err := f.tree.XattrNames(in.NodeId)
	var list strings.Builder
	for _, name := range names {
		if in.Uid == 0 || !strings.HasPrefix(name, "trusted.") {
			list.WriteString(name + "\x00")
		}
	}
	return sized(list.String(), buf, err)
}

func (f *filesystem) SetXAttr(_ <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	_, dropSetGID := f.losesSetGID(&in.InHeader)
	return status(f.tree.SetXattr(in.NodeId, name, string(value), tree.XattrOptions{
		Create: in.Flags&unix.XATTR_CREATE != 0, Replace: in.Flags&unix.XATTR_REPLACE != 0, DropSetGID: dropSetGID,
	}))
}

func (f *filesystem) RemoveXAttr(_ <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return status(f.tree.RemoveXattr(in.NodeId, name))
}
