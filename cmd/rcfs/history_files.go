package main

import (
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/internal/tree"
)

var fileTypes = map[uint32]struct {
	name   string
	letter byte
}{
	syscall.S_IFREG: {"file", '-'}, syscall.S_IFDIR: {"directory", 'd'}, syscall.S_IFLNK: {"symlink", 'l'}, syscall.S_IFIFO: {"fifo", 'p'},
	syscall.S_IFCHR: {"character device", 'c'}, syscall.S_IFBLK: {"block device", 'b'}, syscall.S_IFSOCK: {"socket", 's'},
}

func typeName(mode uint32) string { return fileTypes[mode&syscall.S_IFMT].name }

// attributesJSON is a file without its path.
type attributesJSON struct {
	Type   string      `json:"type"`
	Size   int64       `json:"size"`
	Mode   string      `json:"mode"`
	UID    uint32      `json:"uid"`
	GID    uint32      `json:"gid"`
	Links  uint32      `json:"links"`
	Mtime  string      `json:"mtime"` // a time.Time would refuse some years
	Target format.Path `json:"target,omitempty"`
}

// attributesOf returns nil for a file that does not exist.
func attributesOf(n tree.Inode) *attributesJSON {
	if n.Ino == 0 {
		return nil
	}
	return &attributesJSON{
		Type: typeName(n.Mode), Size: n.Size, Mode: fmt.Sprintf("%04o", n.Mode&^syscall.S_IFMT), UID: n.UID, GID: n.GID, Links: n.Nlink,
		Mtime: mtimeOf(n).Format(time.RFC3339Nano), Target: format.Path(n.Target),
	}
}

func mtimeOf(n tree.Inode) time.Time { return time.Unix(n.Mtime.Sec, int64(n.Mtime.Nsec)) }

// snapshotJSON returns nil for the current tree.
func snapshotJSON(s tree.Snapshot) *format.Path {
	if s.Number == 0 {
		return nil
	}
	return &s.Name
}

// longLine describes a file as ls -l does.
func longLine(n tree.Inode, name string) string {
	bytes := strconv.FormatInt(n.Size, 10)
	switch n.Mode & syscall.S_IFMT {
	case syscall.S_IFCHR, syscall.S_IFBLK:
		bytes = fmt.Sprintf("%d, %d", unix.Major(uint64(n.Rdev)), unix.Minor(uint64(n.Rdev)))
	case syscall.S_IFLNK:
		name += " -> " + n.Target
	}
	return fmt.Sprintf("%s %5d %5d %12s %s %s", modeText(n.Mode), n.UID, n.GID, bytes, mtimeOf(n).Format(time.DateTime), printable(name))
}

func modeText(mode uint32) string {
	text := []byte("?rwxrwxrwx")
	text[0] = fileTypes[mode&syscall.S_IFMT].letter
	for i := range 9 {
		if mode&(0o400>>i) == 0 {
			text[1+i] = '-'
		}
	}
	for i, letters := range []string{"Ss", "Ss", "Tt"} { // setuid, setgid and sticky, without and with execution
		if mode&(syscall.S_ISUID>>i) != 0 {
			text[3+3*i] = letters[mode>>(6-3*i)&1]
		}
	}
	return string(text)
}

// presence says in which snapshots something is, and whether it is there now.
func presence(runs []history.Timeline, current bool) string {
	const mostRuns, mostNames = 4, 3
	var parts []string
	for i, run := range runs {
		first, last := printable(string(run[0].Name)), printable(string(run[len(run)-1].Name))
		switch {
		case len(runs) > mostRuns && i == 1:
			parts = append(parts, fmt.Sprintf("(%d more runs)", len(runs)-mostRuns+1))
		case len(runs) > mostRuns && i > 1 && i < len(runs)-mostRuns+2:
		case len(run) > mostNames:
			parts = append(parts, fmt.Sprintf("%s to %s (%d)", first, last, len(run)))
		default:
			for _, s := range run {
				parts = append(parts, printable(string(s.Name)))
			}
		}
	}
	if current {
		parts = append(parts, "now")
	}
	return strings.Join(parts, ", ")
}

func newestOf(runs []history.Timeline) tree.Snapshot {
	run := runs[len(runs)-1]
	return run[len(run)-1]
}

// differenceText says what has changed of a file that was there before.
func differenceText(d history.Difference) string {
	switch {
	case d.Uncompared:
		return "perhaps; its content cannot be read"
	case d.Kind == history.Metadata:
		return strings.Join(d.Attributes, ", ")
	}
	return ""
}
