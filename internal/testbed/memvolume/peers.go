package memvolume

import (
	"context"
	"path"
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
)

// Disk returns the content of a peer, by its place in Addresses.
func (v *Volume) Disk(i int) *mempeer.Disk { return v.Peers.Disk(v.Addresses[i]) }

// Peer returns the repo's view of a peer, by its place in Addresses.
func (v *Volume) Peer(i int) *pool.Peer { return v.Repo.Peers().Find(v.Addresses[i])[0] }

// SetAway takes some peers out of reach or brings them back, and lets an open repo notice.
func (v *Volume) SetAway(away bool, peers ...int) {
	for _, i := range peers {
		v.Disk(i).SetAway(away)
	}
	if v.Repo != nil {
		v.Repo.Peers().Probe(v.T.Context())
	}
}

// IsFragment reports whether a path on a peer is that of a fragment.
func IsFragment(name string) bool {
	return slices.Contains(pool.PackDirs, path.Base(path.Dir(name)))
}

// IsLog reports whether a path on a peer is that of a commit record, a checkpoint part or a key.
func IsLog(name string) bool { return path.Base(path.Dir(name)) == pool.LogDir }

// Fragments returns the paths of the fragments on a peer.
func (v *Volume) Fragments(i int) []string {
	return slices.DeleteFunc(v.Disk(i).Names(""), func(name string) bool { return !IsFragment(name) })
}

// Traffic returns the sum of the counts of all peers.
func (v *Volume) Traffic() (sum mempeer.Counts) {
	for i := range v.Addresses {
		c := v.Disk(i).Counts()
		sum.BytesPut += c.BytesPut
		sum.BytesRead += c.BytesRead
		sum.SpansRead += c.SpansRead
		sum.FragmentsListed += c.FragmentsListed
		sum.Puts += c.Puts
		sum.Deletes += c.Deletes
	}
	return sum
}

// OnPut has every peer call hook before it stores an object whose path matches, until undo is called.
// An error of the hook fails the put.
func (v *Volume) OnPut(matches func(name string) bool, hook func(context.Context) error) (undo func()) {
	setHooks := func(hook mempeer.Hook) {
		for i := range v.Addresses {
			v.Disk(i).SetHook(hook)
		}
	}
	setHooks(func(ctx context.Context, op mempeer.Op, name string) error {
		if op == mempeer.Put && matches(name) {
			return hook(ctx)
		}
		return nil
	})
	return func() { setHooks(nil) }
}

// FailPuts makes the puts of objects whose paths match fail, until undo is called.
func (v *Volume) FailPuts(matches func(name string) bool, err error) (undo func()) {
	return v.OnPut(matches, func(context.Context) error { return err })
}

// BlockPuts makes the puts of objects whose paths match wait for release. blocked is closed at the first.
func (v *Volume) BlockPuts(matches func(name string) bool) (blocked <-chan struct{}, release func()) {
	arrived, released := make(chan struct{}), make(chan struct{})
	arrive := sync.OnceFunc(func() { close(arrived) })
	v.OnPut(matches, func(ctx context.Context) error {
		arrive()
		select {
		case <-released:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	return arrived, func() { close(released) }
}
