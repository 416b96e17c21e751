package pool

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/peers"
)

func sameAddress(a, b peers.Location) bool {
	if a.Host() != "" || b.Host() != "" {
		return a == b
	}
	return localpath.Resolve(a.Path()) == localpath.Resolve(b.Path())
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
