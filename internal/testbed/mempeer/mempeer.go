// Package mempeer keeps peers in memory, for tests that need no root, disk or network.
package mempeer

import (
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/rcfs/rcfs/peers"
)

// Set is any number of peers, known by their addresses. The zero value is ready for use.
type Set struct {
	mu    sync.Mutex
	disks map[string]*Disk
}

// Addresses returns the addresses of n peers. They name no real directory.
func Addresses(n int) (addresses []string) {
	for i := range n {
		addresses = append(addresses, fmt.Sprint("/nonexistent/peer", i))
	}
	return addresses
}

// Wrap is for pool.Options. It puts a store in memory in the place of the one that it is given.
func (s *Set) Wrap(l peers.Location, _ peers.Store) peers.Store {
	return &store{disk: s.Disk(l.String())}
}

// Disk returns the peer at an address, which at first is an empty disk of a terabyte.
func (s *Set) Disk(address string) *Disk {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.disks == nil {
		s.disks = map[string]*Disk{}
	}
	if s.disks[address] == nil {
		s.disks[address] = &Disk{name: address, size: 1 << 40, objects: map[string][]byte{}, dirs: map[string]bool{}}
	}
	return s.disks[address]
}

// Disk is the content of one peer. It is safe for concurrent use.
type Disk struct {
	name string

	mu      sync.Mutex
	objects map[string][]byte // never changed in place
	dirs    map[string]bool   // "" is the root
	size    int64
	away    bool
	hook    Hook
	counts  Counts
}

// Op is a kind of request.
type Op string

// The requests.
const (
	Stat    Op = "stat"
	MakeDir Op = "mkdir"
	Put     Op = "put"
	Read    Op = "read"
	List    Op = "list"
	Delete  Op = "delete"
)

// Hook is called before each request, with no lock held. It may block. If it returns an error, the
// request fails with that and has no effect.
type Hook func(ctx context.Context, op Op, name string) error

// Counts are the bytes that have crossed, and the requests that have succeeded.
type Counts struct {
	BytesPut, BytesRead int64
	Puts, Deletes       int
	// SpansRead counts each span of a read, as S3 makes a request for each.
	SpansRead int
	// FragmentsListed counts the names that listings of the directories of packs have given.
	FragmentsListed int
}

func (d *Disk) locked(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
}

// SetAway makes the peer unreachable, or brings it back.
func (d *Disk) SetAway(away bool) { d.locked(func() { d.away = away }) }

// SetSize sets how many bytes of objects fit.
func (d *Disk) SetSize(size int64) { d.locked(func() { d.size = size }) }

// SetHook sets the hook, or with nil removes it.
func (d *Disk) SetHook(hook Hook) { d.locked(func() { d.hook = hook }) }

// Counts returns the traffic so far.
func (d *Disk) Counts() (c Counts) {
	d.locked(func() { c = d.counts })
	return c
}

// Used returns the size of all objects.
func (d *Disk) Used() (used int64) {
	d.locked(func() { used = d.used() })
	return used
}

func (d *Disk) used() (used int64) {
	for _, data := range d.objects {
		used += int64(len(data))
	}
	return used
}

// Names returns, in order, the paths of the objects that have some text in theirs.
func (d *Disk) Names(text string) (names []string) {
	d.locked(func() { names = slices.Sorted(maps.Keys(d.objects)) })
	return slices.DeleteFunc(names, func(name string) bool { return !strings.Contains(name, text) })
}

// Edit replaces an object with what change makes of a copy of it. If that is nil, the object is gone.
func (d *Disk) Edit(name string, change func([]byte) []byte) {
	d.locked(func() {
		d.objects[name] = change(slices.Clone(d.objects[name]))
		if d.objects[name] == nil {
			delete(d.objects, name)
		}
	})
}

// Wipe leaves an empty root on the same filesystem.
func (d *Disk) Wipe() {
	d.locked(func() { d.objects, d.dirs = map[string][]byte{}, map[string]bool{"": true} })
}

// Save returns a function that rolls the content back to what it is now.
func (d *Disk) Save() (rollBack func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	objects, dirs := maps.Clone(d.objects), maps.Clone(d.dirs)
	return func() { d.locked(func() { d.objects, d.dirs = maps.Clone(objects), maps.Clone(dirs) }) }
}

func parentOf(name string) string {
	dir, _ := path.Split(name)
	return strings.TrimSuffix(dir, "/")
}
