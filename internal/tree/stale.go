package tree

// Stale lists what a change has outdated that did not come through the mount.
type Stale struct {
	// Names have come or gone, or lead to another file. Only their Dir and Name count.
	Names []Entry
	// Attributes are the inodes of which those have changed, and Content the files of which that has too.
	Attributes, Content []uint64
	// Within are directories in which a lookup under way may have found one of those inodes as it was.
	Within []uint64
}

// OnStale sets what [Tree.Invalidate] calls, or with nil nothing.
func (t *Tree) OnStale(drop func(Stale)) { t.onStale.Store(&drop) }

// Invalidate returns when a mount's kernel has dropped what is stale. It is called after the change, and with no
// lock held that a request of the kernel's could need, since it waits for those that are under way.
func (t *Tree) Invalidate(stale Stale) {
	if drop := t.onStale.Load(); drop != nil && *drop != nil {
		(*drop)(stale)
	}
}
