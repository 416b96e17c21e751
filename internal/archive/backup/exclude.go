package backup

import (
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// The Cache Directory Tagging Specification gives these.
const (
	cacheTag       = "CACHEDIR.TAG"
	cacheSignature = "Signature: 8a477f597d28d172789f06886806bc55"
)

// rulesOf returns what a directory leaves out because of what it has. A peer is known by its content, wherever it is
// mounted and by whatever address the volume reaches it. Other files may lie beside it.
func (r *run) rulesOf(d *directory, names []name) func(string) (excluded, own bool) {
	has := func(text string) bool {
		_, found := slices.BinarySearchFunc(names, text, func(n name, text string) int { return strings.Compare(n.text, text) })
		return found
	}
	isPeer := slices.ContainsFunc(r.Own.PeerDirs, has) && has(r.Own.Marker)
	isCache := r.ExcludeCaches && has(cacheTag) && hasCacheSignature(d.fd)
	return func(name string) (excluded, own bool) {
		return isCache && name != cacheTag, isPeer && (name == r.Own.Marker || slices.Contains(r.Own.PeerDirs, name))
	}
}

func hasCacheSignature(dir int) bool {
	var st unix.Stat_t
	if statAt(dir, cacheTag, &st) != nil || !isType(st.Mode, unix.S_IFREG) {
		return false
	}
	fd, err := openAt(dir, cacheTag, 0, &st)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Close(fd) }()
	start := make([]byte, len(cacheSignature))
	_, err = readAt(fd, start, 0)
	return err == nil && string(start) == cacheSignature
}

// admits reports whether there is anything to do about a name. One that is excluded is not even looked at, since it
// may be a filesystem that hangs. As with rsync, its copy stays unless that is to be deleted.
func (r *run) admits(d *directory, e *entry) bool {
	var excluded, own bool
	if d.leavesOut != nil {
		excluded, own = d.leavesOut(e.name)
	}
	isDir := e.isDir || !e.inSource && tree.IsDir(e.old)
	excluded = excluded || len(r.Exclude) > 0 && r.Exclude.MatchLocal(isDir, []string{path.Join(d.relative, e.name)}, e.path, path.Join(d.local, e.name))
	switch {
	case own:
		if e.isDir {
			r.note(LeftOut, e.path, nil)
		}
		return false
	case excluded && (r.DeleteExcluded && (e.inSource || !d.isShared) || e.old.Ino == 0):
		e.inSource = false
		return e.old.Ino != 0
	case excluded:
		r.count(func(c *Counts) { c.ExcludedKept++ })
		return false
	case d.ino == tree.RootIno && e.name == tree.SnapshotDirName:
		r.note(Failed, e.path, ErrReserved)
		return false
	}
	return e.inSource || !d.isShared
}
