package pool

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/peers"
)

// resolve follows the symbolic links in the part of an absolute path that exists. It also
// returns the directories of the rest, deepest first.
func resolve(path string) (resolved string, missing []string) {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved, nil
	}
	if filepath.Dir(path) == path {
		return path, nil
	}
	parent, missing := resolve(filepath.Dir(path))
	return filepath.Join(parent, filepath.Base(path)), append([]string{path}, missing...)
}

// Resolve follows the symbolic links in the part of an absolute path that exists.
func Resolve(path string) string {
	resolved, _ := resolve(path)
	return resolved
}

// MissingDirs returns the directories that making an absolute path would make, deepest first.
func MissingDirs(path string) []string {
	_, missing := resolve(path)
	return missing
}

// Inside reports whether an absolute path is dir or lies below it, by any symbolic links.
func Inside(path, dir string) bool {
	path, dir = Resolve(path), Resolve(dir)
	return path == dir || strings.HasPrefix(path, strings.TrimSuffix(dir, "/")+"/")
}

func sameAddress(a, b peers.Location) bool {
	if a.Host() != "" || b.Host() != "" {
		return a == b
	}
	return Resolve(a.Path()) == Resolve(b.Path())
}

func checkDistinct(locations []peers.Location) error {
	for i, a := range locations {
		for _, b := range locations[:i] {
			if sameAddress(a, b) {
				return fmt.Errorf("peer %s is the same directory as peer %s; give each peer once", a, b)
			}
		}
	}
	return nil
}

// Quote returns an address as it must be typed into a shell.
func Quote(address string) string {
	if !strings.ContainsAny(address, " \t\n'\"\\$`&|;<>()[]{}*?!#") {
		return address
	}
	return "'" + strings.ReplaceAll(address, "'", `'\''`) + "'"
}

// Find returns the members that have an id or an address. Two share an address only while one
// is leaving; that one comes first.
func (p *Pool) Find(name string) []*Peer {
	location, err := peers.Parse(name)
	var found []*Peer
	for _, peer := range p.Members() {
		// An id may have been made absolute on its way here, as if it were a directory.
		if filepath.Base(name) != peer.ID.String() && (err != nil || !sameAddress(location, peer.currentSite().location)) {
			continue
		}
		if peer.Leaving() {
			found = slices.Insert(found, 0, peer)
		} else {
			found = append(found, peer)
		}
	}
	return found
}

// SharedFates returns a sentence for each group of members that one failure would take.
func (p *Pool) SharedFates() []string {
	var fates []string
	groups := map[string][]string{}
	for _, peer := range p.Writable() {
		s := peer.Status()
		fate := "host " + s.Location.Host()
		if s.Location.Host() == "" {
			if s.Info.Filesystem == "" {
				continue
			}
			fate = "disk " + s.Info.Filesystem
		}
		if groups[fate] = append(groups[fate], s.Location.String()); len(groups[fate]) == 2 {
			fates = append(fates, fate)
		}
	}
	for i, fate := range fates {
		kind, _, _ := strings.Cut(fate, " ")
		fates[i] = fmt.Sprintf("%s share a %s: if it fails, %d peers are lost at once",
			strings.Join(groups[fate], ", "), kind, len(groups[fate]))
	}
	return fates
}
