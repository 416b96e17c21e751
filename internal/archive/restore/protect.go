package restore

import (
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/task"
)

// identity tells one local file from all others.
type identity struct{ dev, ino uint64 }

func identityOf(st unix.Stat_t) identity { return identity{st.Dev, st.Ino} }

// protected is the places that a restore leaves alone. They are known by their paths, since they may be missing
// just now, and by their identities, since a bind mount gives them other paths.
type protected struct {
	paths map[string]bool
	// identities also has the symbolic links that lead to them.
	identities map[identity]bool
}

// How long a protected place may take to answer. A peer's disk may hang.
const statPatience = time.Second

func protect(paths []string) protected {
	p := protected{paths: map[string]bool{}, identities: map[identity]bool{}}
	var mu sync.Mutex
	task.Each(paths, func(path string) struct{} {
		resolved, found := localpath.ResolveBriefly(path), make(chan []identity, 1)
		go func() { found <- identitiesOf(path) }()
		var identities []identity
		select {
		case identities = <-found:
		case <-time.After(statPatience):
		}
		mu.Lock()
		defer mu.Unlock()
		p.paths[resolved] = true
		for _, id := range identities {
			p.identities[id] = true
		}
		return struct{}{}
	})
	return p
}

// identitiesOf returns those of a file, and of the symbolic links in its path.
func identitiesOf(path string) (found []identity) {
	var st unix.Stat_t
	if unix.Stat(path, &st) == nil {
		found = append(found, identityOf(st))
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if unix.Lstat(path, &st) == nil && kindOf(st.Mode) == unix.S_IFLNK {
			found = append(found, identityOf(st))
		}
	}
	return found
}

// has takes an absolute path, and the file that is there or nil.
func (p protected) has(path string, st *unix.Stat_t) bool {
	return p.paths[path] || st != nil && p.identities[identityOf(*st)]
}

func (r *run) isProtected(s selection, local *unix.Stat_t) bool {
	path := strings.TrimSuffix(r.Dest, "/") + "/" + s.Local
	return r.protected.has(path, local) || local != nil && r.isOfPeer(path)
}

// isOfPeer knows a peer by its content, as a backup does. The volume may reach it by SSH, or at another path.
func (r *run) isOfPeer(path string) bool {
	dir, name := filepath.Split(path)
	exists := func(name string) bool { return unix.Access(dir+name, unix.F_OK) == nil }
	return name == r.Marker && slices.ContainsFunc(r.PeerDirs, exists) || slices.Contains(r.PeerDirs, name) && exists(r.Marker)
}

// around returns the protected place that an absolute path is or lies in, or "".
func (p protected) around(path string) string {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		st, err := statAt(unix.AT_FDCWD, path)
		if p.paths[path] || err == nil && p.identities[identityOf(st)] {
			return path
		}
	}
	return ""
}
