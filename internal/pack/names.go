package pack

import (
	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// These functions translate between a fragment as the index has it, and its format and name on a peer.

func formatOf(f meta.Fragment) fragment.Fragment {
	return fragment.Fragment{Slot: f.Slot, Generation: uint64(f.Generation), Coefficients: f.Coefficients}
}

func baseName(f meta.Fragment) string {
	return fragment.Name{Pack: uint64(f.Pack), Slot: f.Slot, Generation: uint64(f.Generation)}.String()
}

// DirOf returns the one of [pool.PackDirs] that has the fragments of a pack.
func DirOf(pack meta.ID) string { return pool.PackDirs[pack%meta.ID(len(pool.PackDirs))] }

// objectName returns the path of a fragment on its peer.
func objectName(f meta.Fragment) string { return DirOf(f.Pack) + "/" + baseName(f) }

// ObjectOf returns a fragment as its peer should have it.
func ObjectOf(f meta.Fragment) Object { return Object{Fragment: f, Name: objectName(f)} }

// parseName returns the pack, slot and generation in the name of a fragment, or of the
// temporary file of one.
func parseName(name string) (f meta.Fragment, temporary, ok bool) {
	n, temporary, ok := fragment.ParseName(name)
	return meta.Fragment{Pack: meta.ID(n.Pack), Slot: n.Slot, Generation: meta.ID(n.Generation)}, temporary, ok
}
