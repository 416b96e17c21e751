package backup

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// looksUnchanged reports whether a regular file need not be read.
func (r *run) looksUnchanged(e *entry) bool {
	if r.Reread || !isType(e.old.Mode, unix.S_IFREG) || e.old.Size != e.status.Size || e.old.Mtime != timeOf(e.status.Mtim) || r.isDamaged(e.old) {
		return false
	}
	switch origin, noted := tree.Origin(e.old); {
	case !noted:
		return true
	case r.IgnoreInode:
		return origin != ""
	default:
		return origin == originOf(&e.status) && e.old.Ctime == timeOf(e.status.Ctim)
	}
}

// withOrigin notes which version of a file a copy is of. settled is what [isSettled] said before it was read.
func withOrigin(file tree.Inode, st *unix.Stat_t, settled bool) tree.Inode {
	if !settled {
		return tree.WithOrigin(file, "")
	}
	file.Ctime = timeOf(st.Ctim)
	return tree.WithOrigin(file, originOf(st))
}

// withXattrs gives a file its extended attributes, or else skips it.
func (r *run) withXattrs(e *entry, file tree.Inode, source xattrSource) (_ tree.Inode, ok bool) {
	all, err := source.read()
	if err != nil {
		r.skip(e, fmt.Errorf("read its extended attributes: %w", err))
		return file, false
	}
	return r.keepXattrs(e, file, all), true
}

func (r *run) keepXattrs(e *entry, file tree.Inode, all map[string]string) tree.Inode {
	file, refused := tree.WithXattrs(file, all)
	if len(refused) > 0 {
		r.note(Warning, e.path, fmt.Errorf("a volume cannot keep its extended attributes %s", strings.Join(refused, ", ")))
	}
	return file
}

// addFile deals with anything but a directory, whose status is known.
func (l *editList) addFile(e *entry) {
	if e.races == 0 {
		e.lostLink = !l.links.take(e.old)
	}
	regular := isType(e.status.Mode, unix.S_IFREG)
	_, noted := tree.Origin(e.old)
	switch {
	case regular && (e.lostLink || !l.looksUnchanged(e)):
		l.addContent(e)
	case regular && noted && !l.IgnoreInode: // any change of an attribute would have changed its ctime
		l.advance(e.status.Size, 0)
		l.noteCopied(e, e.old.Ino, 0)
	default:
		l.addAttributes(e)
	}
}

// addAttributes deals with a file that has no content, or whose content looks unchanged.
func (l *editList) addAttributes(e *entry) {
	file, ok := l.withXattrs(e, inodeOf(&e.status), xattrsAt(l.dir.fd, e.localName(), e.localPath(l.dir)))
	if !ok {
		return
	}
	if isType(file.Mode, unix.S_IFLNK) {
		var err error
		if file.Target, err = readLink(l.dir.fd, e.localName()); err != nil {
			l.skip(e, err)
			return
		}
		file.Size = int64(len(file.Target))
	}
	regular, same := isType(file.Mode, unix.S_IFREG), !e.lostLink && tree.SameAttributes(e.old, file)
	switch {
	case same && (!regular || l.IgnoreInode):
		l.noteCopied(e, e.old.Ino, 0)
	case !regular:
		l.add(e, tree.Edit{Action: tree.PutFile, File: file})
	case same || e.old.Nlink == 1:
		l.advance(file.Size, 0)
		l.add(e, tree.Edit{Action: tree.PutAttributes, File: withOrigin(file, &e.status, isSettled(&e.status))})
	default: // the other names of its copy may be outside this backup
		l.addContent(e)
	}
}

// Reading a file that changes is begun again only up to this size.
const maxReadAgain = 64 << 20

// addContent reads a regular file. One that keeps changing is stored as it was read, since a log that grows would
// otherwise never be backed up. But one that has become shorter than its copy may be half rewritten.
func (l *editList) addContent(e *entry) {
	if l.DryRun {
		l.add(e, tree.Edit{Action: tree.PutFile, File: inodeOf(&e.status)})
		return
	}
	for attempt := 1; ; attempt++ {
		edit, err := l.read(e)
		changing := errors.Is(err, ErrChanging)
		again := attempt < maxAttempts && (errors.Is(err, ErrShrunk) || errors.Is(err, ErrRaced) || changing && e.status.Size <= maxReadAgain)
		if changing && !again && isType(e.old.Mode, unix.S_IFREG) && edit.File.Size < e.old.Size {
			changing, err = false, ErrShrunk
		}
		if err == nil || changing && !again {
			if changing {
				l.note(Warning, e.path, err)
			}
			l.add(e, edit)
			return
		}
		if edit.From != 0 {
			l.failed(l.volume.Discard(l.ctx, edit.From))
		}
		if errors.Is(err, ErrRaced) {
			var lookupErr error
			e.old, lookupErr = l.volume.Lookup(l.ctx, l.dir.ino, e.name)
			l.failed(lookupErr)
		}
		if !again || l.failed(nil) {
			l.skip(e, err)
			return
		}
	}
}

// read makes one attempt. With [ErrChanging] the edit is complete, and with any error it may have a draft.
func (l *editList) read(e *entry) (edit tree.Edit, err error) {
	var before, after unix.Stat_t
	fd, err := openAt(l.dir.fd, e.localName(), 0, &before)
	if err != nil {
		return edit, err
	}
	defer func() { _ = unix.Close(fd) }()
	if !isType(before.Mode, unix.S_IFREG) {
		return edit, errors.New("it has just been replaced by another type of file")
	}
	if idOf(&before) != idOf(&e.status) {
		l.links.settle(e, 0) // the other names still have the file that this one had
	}
	e.status = before
	settled := isSettled(&before)
	all, err := xattrsOfOpen(fd).read()
	if err != nil {
		return edit, fmt.Errorf("read its extended attributes: %w", err)
	}
	if edit, err = l.readContent(e, fd); err != nil {
		return edit, err
	}
	if err := fstat(fd, &after); err != nil {
		return edit, err
	}
	if after.Size < before.Size {
		return edit, ErrShrunk
	}
	edit.File = withOrigin(l.keepXattrs(e, inodeOf(&before), all), &before, settled && sameVersion(&before, &after))
	if before.Size != after.Size || before.Mtim != after.Mtim {
		return edit, ErrChanging
	}
	return edit, nil
}
