package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/tree"
)

// Refusal is why a source was not accepted. Nothing has been changed.
type Refusal struct {
	Source string
	Err    error
}

func (r *Refusal) Error() string { return fmt.Sprintf("cannot back up %s: %v", r.Source, r.Err) }

func (r *Refusal) Unwrap() error { return r.Err }

// Paths gives each source a copy in the volume, under its last name. A symbolic link that is given as a source is
// followed. The content of / goes straight into [Options.Into].
func Paths(ctx context.Context, v Volume, sources []string, options Options, tally *Tally) error {
	r := newRun(ctx, v, options, tally)
	tally.beginPass()
	r.failed(r.copySources(sources))
	return r.finish(ctx)
}

func (r *run) copySources(sources []string) error {
	into, err := r.findInto(false)
	if err != nil {
		return err
	}
	var entries []*entry
	for _, source := range sources {
		e, err := r.checkSource(source, into)
		if errors.Is(err, ErrMissing) && r.AllowEmpty {
			r.note(Warning, source, ErrMissing)
			continue
		}
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(entries, e.collidesWith); i < 0 {
			entries = append(entries, e)
		} else if entries[i].path != e.path {
			return &Refusal{source, fmt.Errorf("it and %s would both become %s", entries[i].path, path.Join("/", r.Into, e.name))}
		}
	}
	if into, err = r.findInto(!r.DryRun); err != nil {
		return err
	}
	r.workers <- struct{}{}
	top := &directory{fd: unix.AT_FDCWD, ino: into.Ino, isTop: true}
	if i := slices.IndexFunc(entries, func(e *entry) bool { return e.name == "" }); i >= 0 {
		root := entries[i]
		entries = slices.Delete(entries, i, i+1)
		if err := r.copyRoot(top, root, entries); err != nil {
			return err
		}
	}
	r.copyPage(top, entries)
	return nil
}

// collidesWith reports whether two sources would have one name in the volume.
func (e *entry) collidesWith(other *entry) bool { return e.name == other.name }

// checkSource refuses a source that cannot be read, or looks like a disk that is not mounted.
func (r *run) checkSource(source string, into tree.Inode) (*entry, error) {
	refuse := func(err error) (*entry, error) { return nil, &Refusal{source, err} }
	absolute, err := localpath.Abs(source)
	if err != nil || source == "" {
		return refuse(ErrMissing)
	}
	e := &entry{name: strings.Trim(filepath.Base(absolute), "/"), path: absolute, local: localpath.Resolve(absolute), inSource: true}
	for dir := e.local; dir != "/"; dir = filepath.Dir(dir) {
		if r.Own.IsMount(dir) || dir == r.Own.StateDir || slices.Contains(r.Own.PeerDirs, filepath.Base(dir)) {
			return refuse(errors.New("it is a part of the volume itself"))
		}
	}
	if e.name == tree.SnapshotDirName && into.Ino == tree.RootIno {
		return refuse(ErrReserved)
	}
	info, err := os.Stat(e.local)
	if hasVanished(err) {
		return refuse(ErrMissing)
	}
	if err == nil && info.IsDir() {
		_, err = firstNames(e.local, 1)
	} else if err == nil && info.Mode().IsRegular() {
		err = unix.Faccessat(unix.AT_FDCWD, e.local, unix.R_OK, unix.AT_EACCESS)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return refuse(err)
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		r.note(Warning, source, errors.New("it is a special file, so what can be read from it is not backed up"))
	}
	if e.name != "" && into.Ino != 0 {
		if e.old, err = r.volume.Lookup(r.ctx, into.Ino, e.name); err != nil {
			return nil, err
		}
	}
	if info.IsDir() && !r.AllowEmpty && r.hasLostAll(e.local, e.name, e.path, e.old) {
		return refuse(ErrEmpty)
	}
	return e, nil
}

// findInto returns the directory that gets the sources. If that is missing it makes it, or else returns the zero value.
func (r *run) findInto(create bool) (tree.Inode, error) {
	dir := tree.Inode{Ino: tree.RootIno, Mode: unix.S_IFDIR}
	for name := range strings.FieldsFuncSeq(r.Into, func(c rune) bool { return c == '/' }) {
		next, err := r.volume.Lookup(r.ctx, dir.Ino, name)
		if err == nil && next.Ino == 0 && create {
			_, err = r.volume.Apply(r.ctx, tree.Edits{Dir: dir.Ino, Edits: []tree.Edit{{Name: name, Action: tree.PutFile, File: newFile(unix.S_IFDIR | 0o755)}}})
			if err == nil {
				next, err = r.volume.Lookup(r.ctx, dir.Ino, name)
			}
		}
		switch {
		case err != nil || next.Ino == 0 && !create:
			return tree.Inode{}, err
		case tree.InSnapshot(next.Ino):
			return next, fmt.Errorf("cannot back up into /%s: %w; choose another", r.Into, ErrReserved)
		case !tree.IsDir(next):
			return next, fmt.Errorf("cannot back up into /%s, since %s is no directory in the volume; choose another", r.Into, name)
		}
		dir = next
	}
	return dir, nil
}

// newFile returns the attributes of a file that this user makes now.
func newFile(mode uint32) tree.Inode {
	now := tree.Now()
	return tree.Inode{Mode: mode, UID: uint32(os.Getuid()), GID: uint32(os.Getgid()), Atime: tree.AccessTime(), Mtime: now, Ctime: now}
}

// copyRoot copies the content of / into the top, but for what is a source of its own. It removes no name there,
// since other backups may have those.
func (r *run) copyRoot(top *directory, root *entry, others []*entry) error {
	d, names, ok := r.openDirectory(top, root)
	if !ok {
		return nil
	}
	defer d.close()
	for _, e := range others {
		i := slices.IndexFunc(names, func(n name) bool { return n.text == e.name })
		if i >= 0 && e.path != "/"+e.name {
			return &Refusal{e.path, fmt.Errorf("it and /%s would both become %s", e.name, path.Join("/", r.Into, e.name))}
		}
		if i >= 0 {
			names = slices.Delete(slices.Clone(names), i, i+1)
		}
	}
	d.ino, d.isNew, d.isShared = top.ino, top.ino == 0, true
	r.copyContent(d, names)
	return nil
}
