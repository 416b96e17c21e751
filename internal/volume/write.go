package volume

import "syscall"

const (
	// maxFileSize is the largest size of a file.
	maxFileSize = 1 << 60
	// A write that leaves a shorter gap at the end of a file fills it, as on a disk. So the zeros
	// that rsync --sparse skips do not cut a file's chunks short.
	minHole = 4096
)

func (v *Volume) regularFile(ino uint64) (Inode, error) {
	n, err := v.inode(ino)
	switch {
	case err != nil:
		return n, err
	case isDir(n):
		return n, syscall.EISDIR
	case n.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return n, syscall.EINVAL
	}
	return n, nil
}

// Write puts a copy of data into a file. It waits while the peers are behind.
func (v *Volume) Write(ino uint64, offset int64, data []byte) error {
	if offset < 0 || offset > maxFileSize-int64(len(data)) {
		return syscall.EFBIG
	}
	if Frozen(ino) {
		return syscall.EROFS
	}
	if err := v.admitData(int64(len(data))); err != nil {
		return err
	}
	return v.apply(func() error { return v.write(ino, offset, data) })
}

func (v *Volume) write(ino uint64, offset int64, data []byte) error {
	n, err := v.regularFile(ino)
	if err != nil || len(data) == 0 {
		return err
	}
	end := offset + int64(len(data))
	replaced, err := v.allocated(n, offset, end)
	if err != nil {
		return err
	}
	var gap []byte
	if offset > n.Size && offset < n.Size+minHole {
		gap, offset = make([]byte, offset-n.Size), n.Size
	}
	n.Size, n.Allocated = max(n.Size, end), n.Allocated-replaced+end-offset
	v.modified(n)
	t := v.tailAt(ino, offset)
	v.extend(t, gap)
	v.extend(t, data)
	return nil
}

func (v *Volume) modified(n Inode) {
	n.Mtime = Now()
	n.Ctime = n.Mtime
	v.open.setInode(n)
}
