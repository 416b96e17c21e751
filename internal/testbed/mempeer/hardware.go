package mempeer

import (
	"context"
	"crypto/sha256"
	"io/fs"

	"github.com/rcfs/rcfs/peers"
)

// SwapDisks exchanges the filesystems at two addresses. Hooks and counts stay with the address.
func (s *Set) SwapDisks(a, b string) {
	x, y := s.Disk(a), s.Disk(b)
	s.mu.Lock() // so that no other swap locks the same disks in the other order
	defer s.mu.Unlock()
	x.locked(func() {
		y.locked(func() {
			x.name, y.name = y.name, x.name
			x.size, y.size = y.size, x.size
			x.objects, y.objects = y.objects, x.objects
			x.dirs, y.dirs = y.dirs, x.dirs
		})
	})
}

// RemoveRoot deletes the peer's root directory with all that it holds. The filesystem is the same.
func (d *Disk) RemoveRoot() {
	d.locked(func() { d.objects, d.dirs = map[string][]byte{}, map[string]bool{} })
}

// WrapHashing is [Set.Wrap] for hosts that can hash their objects. To a hook, that is a [Read].
func (s *Set) WrapHashing(l peers.Location, _ peers.Store) peers.Store {
	return hashingStore{&store{disk: s.Disk(l.String())}}
}

type hashingStore struct{ *store }

func (s hashingStore) Hash(ctx context.Context, name string) (sum [32]byte, err error) {
	err = s.do(ctx, Read, name, func(d *Disk) error {
		data, ok := d.objects[name]
		if !ok {
			return fs.ErrNotExist
		}
		sum = sha256.Sum256(data)
		return nil
	})
	return sum, err
}
