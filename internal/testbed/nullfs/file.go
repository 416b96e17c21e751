package nullfs

import "github.com/hanwen/go-fuse/v2/fuse"

// Without blocks, tar and cp would take a file for one hole.
func (n *node) resize(size uint64) { n.attr.Size, n.attr.Blocks = size, (size+511)/512 }

func (n *node) reply(out *fuse.AttrOut) fuse.Status {
	out.Attr = n.attr
	out.SetTimeout(cacheTime)
	return fuse.OK
}

func (f *requests) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	defer f.lock()()
	return f.nodes[in.NodeId].reply(out)
}

func (f *requests) SetAttr(_ <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	defer f.lock()()
	n := f.nodes[in.NodeId]
	if mode, ok := in.GetMode(); ok {
		n.attr.Mode = n.attr.Mode&^0o7777 | mode
	}
	if uid, ok := in.GetUID(); ok {
		n.attr.Uid = uid
	}
	if gid, ok := in.GetGID(); ok {
		n.attr.Gid = gid
	}
	if size, ok := in.GetSize(); ok {
		n.resize(size)
	}
	if mtime, ok := in.GetMTime(); ok {
		n.attr.SetTimes(nil, &mtime, nil)
	}
	return n.reply(out)
}

func (f *requests) Read(_ <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	defer f.lock()()
	size := f.nodes[in.NodeId].attr.Size
	return fuse.ReadResultData(buf[:min(uint64(in.Size), size-min(size, in.Offset))]), fuse.OK
}

func (f *requests) Write(_ <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	defer f.lock()()
	n := f.nodes[in.NodeId]
	n.resize(max(n.attr.Size, in.Offset+uint64(len(data))))
	return uint32(len(data)), fuse.OK
}

func (f *requests) GetXAttr(<-chan struct{}, *fuse.InHeader, string, []byte) (uint32, fuse.Status) {
	return 0, fuse.ENOATTR
}

func (f *requests) ListXAttr(<-chan struct{}, *fuse.InHeader, []byte) (uint32, fuse.Status) {
	return 0, fuse.OK
}

func (f *requests) StatFs(<-chan struct{}, *fuse.InHeader, *fuse.StatfsOut) fuse.Status {
	return fuse.OK
}
