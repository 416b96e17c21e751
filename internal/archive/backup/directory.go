package backup

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

const (
	// A worker takes so many names at a time.
	pageNames = 128
	// The volume is asked for so many at a time.
	listedNames = 512
)

// directory is one of this machine that is open, and its copy.
type directory struct {
	file     *os.File
	fd       int
	status   unix.Stat_t
	path     string // as the user knows it
	local    string // without symbolic links
	relative string // from [Options.Into]

	ino   uint64 // of the copy; 0 in a dry run if there is none
	isNew bool   // the copy has no entries
	// The top stands for the sources themselves. A shared copy may hold other backups.
	isTop, isShared bool
	// leavesOut reports whether a name is excluded for what else the directory has, or is the volume's own.
	leavesOut func(name string) (excluded, own bool)
}

func (d *directory) close() { _ = d.file.Close() }

// name is one in a directory of this machine.
type name struct {
	text  string
	isDir bool
}

// readNames returns up to so many names, in the order of the volume.
func readNames(dir *os.File, most int) (names []name, err error) {
	for len(names) < most && err == nil {
		var entries []os.DirEntry
		entries, err = dir.ReadDir(min(most, 1024))
		for _, e := range entries {
			names = append(names, name{e.Name(), e.IsDir()})
		}
	}
	if err != nil && err != io.EOF {
		return nil, errors.Unwrap(err)
	}
	slices.SortFunc(names, func(a, b name) int { return strings.Compare(a.text, b.text) })
	return slices.CompactFunc(names, func(a, b name) bool { return a.text == b.text }), nil // one that moves may be listed twice
}

// openDirectory reads all of a directory's names, or says why it cannot. Nothing may be removed on a part of them.
func (r *run) openDirectory(parent *directory, e *entry) (_ *directory, names []name, ok bool) {
	d := &directory{path: e.path, local: e.localPath(parent), relative: path.Join(parent.relative, e.name)}
	fd, err := openAt(parent.fd, e.localName(), unix.O_DIRECTORY, &d.status)
	if err == nil {
		d.fd, d.file = fd, os.NewFile(uintptr(fd), d.local)
		if names, err = readNames(d.file, math.MaxInt); err != nil {
			d.close()
		}
	}
	if err != nil {
		r.skip(e, err)
		return nil, nil, false
	}
	d.leavesOut = r.rulesOf(d, names)
	return d, names, true
}

// copyDirectory copies a directory with all that is below it.
func (r *run) copyDirectory(parent *directory, e *entry) {
	isMountPoint := !parent.isTop && e.status.Dev != parent.status.Dev
	switch {
	case idOf(&e.status) == r.stateDir, isMountPoint && r.Own.IsMount(e.localPath(parent)):
		r.note(LeftOut, e.path, nil)
		return
	case isMountPoint && r.OneFileSystem:
		r.copyMountPoint(parent, e)
		return
	}
	d, names, ok := r.openDirectory(parent, e)
	if !ok {
		return
	}
	defer d.close()
	around := parent.status.Dev
	if parent.isTop {
		around = idOfPath(path.Dir(d.local)).device
	}
	isMountPoint = d.status.Dev != around // opening it may have mounted it
	_, wasMountPoint := tree.Origin(e.old)
	switch {
	case !parent.isTop && len(names) > 0 && !slices.ContainsFunc(names, func(n name) bool { _, own := d.leavesOut(n.text); return !own }):
		r.note(LeftOut, e.path, nil)
		return
	case wasMountPoint && tree.IsDir(e.old) && !isMountPoint && !r.AllowEmpty && r.isBare(d, names, e.old):
		r.note(Failed, e.path, fmt.Errorf("a filesystem is no longer mounted there: %w", ErrEmpty))
		return
	}
	file, ok := r.withXattrs(e, inodeOf(&d.status), xattrsOfOpen(d.fd))
	if isMountPoint {
		file = tree.WithOrigin(file, "")
	}
	if isMountPoint && isVirtual(d.fd) {
		names = nil
	}
	if ok && r.putDirectory(parent, e, file, d) {
		r.copyContent(d, names)
	}
}

// copyMountPoint copies a directory without looking into it.
func (r *run) copyMountPoint(parent *directory, e *entry) {
	d := &directory{status: e.status, path: e.path}
	if !r.putDirectory(parent, e, tree.WithOrigin(inodeOf(&e.status), ""), d) {
		return
	}
	if r.DeleteExcluded {
		r.copyContent(d, nil)
	} else if !d.isNew && r.hasFiles(e.old) {
		r.count(func(c *Counts) { c.ExcludedKept++ })
	}
}

// putDirectory makes sure that d has a copy with some attributes.
func (r *run) putDirectory(parent *directory, e *entry, file tree.Inode, d *directory) (ok bool) {
	if tree.IsDir(e.old) && tree.SameAttributes(e.old, file) && e.old.Xattrs == file.Xattrs {
		d.ino = e.old.Ino
	} else {
		outcome := r.apply(parent, []tree.Edit{{Name: e.name, Action: tree.PutFile, File: file, Old: e.old}})
		if outcome == nil {
			return false
		}
		if outcome[0].Raced {
			r.note(Failed, e.path, ErrRaced)
			return false
		}
		d.ino = outcome[0].Ino
	}
	d.isNew = !tree.IsDir(e.old)
	if d.isNew {
		r.note(New, strings.TrimSuffix(e.path, "/")+"/", nil)
	}
	r.count(func(c *Counts) {
		c.Directories++
		if d.isNew && e.old.Ino != 0 {
			c.Removed++
		}
	})
	return true
}

// copyContent goes through the names on both sides in their order, and shares them out in pages.
func (r *run) copyContent(d *directory, names []name) {
	pages := jobs{run: r}
	defer pages.wait()
	var page []*entry
	var old []tree.Child
	for after, more := "", !d.isNew; ; {
		if len(old) == 0 && more {
			var err error
			if old, err = r.volume.Children(r.ctx, d.ino, after, listedNames); r.failed(err) {
				return
			}
			if more = len(old) == listedNames; more {
				after = old[len(old)-1].Name
			}
		}
		if len(names) == 0 && len(old) == 0 || r.failed(nil) {
			break
		}
		e := new(entry)
		if len(old) > 0 && (len(names) == 0 || old[0].Name <= names[0].text) {
			e.name, e.old, old = old[0].Name, old[0].Inode, old[1:]
		}
		if len(names) > 0 && (e.name == "" || e.name == names[0].text) {
			e.name, e.isDir, e.inSource, names = names[0].text, names[0].isDir, true, names[1:]
		}
		e.path = path.Join(d.path, e.name)
		if r.admits(d, e) {
			page = append(page, e)
		}
		if full := page; len(full) == pageNames {
			page = nil
			pages.do(func() { r.copyPage(d, full) })
		}
	}
	r.copyPage(d, page)
}
