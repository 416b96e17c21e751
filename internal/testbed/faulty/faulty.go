// Package faulty wraps directory peers so that one chosen operation goes wrong.
package faulty

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/rcfs/rcfs/peers"
)

// Fault is what happens at the chosen operation.
type Fault string

// The faults.
const (
	// Refusal fails the operation, which has no effect.
	Refusal Fault = "refusal"
	// LostReply fails the operation after it has had its effect.
	LostReply Fault = "lost reply"
	// PowerLoss cuts the operation short, and fails all later ones on every peer. A put leaves
	// half a temporary file. See [Injector.DropUnsynced] for the rest.
	PowerLoss Fault = "power loss"
)

// Injector counts the operations on all the stores that it has wrapped. The zero value lets them pass.
type Injector struct {
	mu       sync.Mutex
	fault    Fault
	left     int // operations before the fault
	struck   bool
	away     map[string]bool              // by root
	room     map[string]int64             // by root, for the peers that are full
	unsynced map[string]map[string][]byte // deleted objects, by directory and path
	running  sync.RWMutex                 // shared by the operations under way
}

// Arm lets so many operations pass, and has the fault strike the next.
func (in *Injector) Arm(fault Fault, after int) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.fault, in.left, in.struck, in.unsynced = fault, after, false, map[string]map[string][]byte{}
}

// Disarm reports whether the fault has struck, and lets all operations pass again.
func (in *Injector) Disarm() (struck bool) {
	in.running.Lock()
	defer in.running.Unlock()
	in.mu.Lock()
	defer in.mu.Unlock()
	struck, in.fault, in.struck = in.struck, "", false
	return struck
}

// DropUnsynced brings back the objects that were deleted since [Injector.Arm], unless their
// directory has been synced.
func (in *Injector) DropUnsynced() (err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for dir, objects := range in.unsynced {
		for path, data := range objects {
			err = errors.Join(err, os.MkdirAll(dir, 0o700), os.WriteFile(path, data, 0o600))
		}
	}
	in.unsynced = nil
	return err
}

// Away makes exactly the peers with these roots unreachable.
func (in *Injector) Away(roots ...string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.away = map[string]bool{}
	for _, root := range roots {
		in.away[root] = true
	}
}

// Fill leaves exactly the peers with these roots no room but what they free from now on.
func (in *Injector) Fill(roots ...string) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.room = map[string]int64{}
	for _, root := range roots {
		in.room[root] = 0
	}
}

// take uses up room, or with a negative size frees it. It returns what is left on a peer that is full.
func (s *store) take(size int64) (left int64, full bool, err error) {
	s.in.mu.Lock()
	defer s.in.mu.Unlock()
	if left, full = s.in.room[s.root]; full && size > left {
		return left, true, peers.ErrFull
	} else if full {
		s.in.room[s.root] -= size
	}
	return left - size, full, nil
}

// Wrap returns a store that the injector counts and fails.
func (in *Injector) Wrap(l peers.Location, s peers.Store) peers.Store {
	return &store{Store: s, in: in, root: l.Path()}
}

type store struct {
	peers.Store
	in   *Injector
	root string
}

// next returns the fault of the next operation, if any, or that it does not reach the peer.
func (s *store) next() (fault Fault, unreachable bool) {
	in := s.in
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.away[s.root] || in.struck && in.fault == PowerLoss {
		return "", true
	}
	if in.left--; in.left == -1 && in.fault != "" {
		in.struck = true
		return in.fault, false
	}
	return "", false
}

// do runs an operation, or in a power loss what is left of it.
func (s *store) do(operation func() error, cutShort func()) error {
	s.in.running.RLock()
	defer s.in.running.RUnlock()
	fault, unreachable := s.next()
	switch {
	case unreachable:
		return peers.ErrUnreachable
	case fault == "":
		return operation()
	case fault == LostReply:
		_ = operation()
	case fault == PowerLoss && cutShort != nil:
		cutShort()
	}
	return syscall.EIO
}

func (s *store) Put(ctx context.Context, name string, data io.Reader) error {
	path := filepath.Join(s.root, name)
	return s.do(func() error {
		all, err := io.ReadAll(data)
		if err == nil {
			_, _, err = s.take(int64(len(all)))
		}
		if err != nil {
			return err
		}
		s.in.mu.Lock()
		delete(s.in.unsynced, filepath.Dir(path)) // a put syncs its directory
		s.in.mu.Unlock()
		return s.Store.Put(ctx, name, bytes.NewReader(all))
	}, func() {
		all, _ := io.ReadAll(data)
		_ = os.WriteFile(path+".tmp-1", all[:len(all)/2], 0o600)
	})
}

func (s *store) Delete(ctx context.Context, name string) error {
	path := filepath.Join(s.root, name)
	return s.do(func() error {
		data, err := os.ReadFile(path)
		s.in.mu.Lock()
		if dir := filepath.Dir(path); err == nil && s.in.unsynced != nil {
			if s.in.unsynced[dir] == nil {
				s.in.unsynced[dir] = map[string][]byte{}
			}
			s.in.unsynced[dir][path] = data
		}
		s.in.mu.Unlock()
		_, _, _ = s.take(-int64(len(data)))
		return s.Store.Delete(ctx, name)
	}, nil)
}

func (s *store) Stat(ctx context.Context) (info peers.Info, err error) {
	err = s.do(func() error { info, err = s.Store.Stat(ctx); return err }, nil)
	if left, full, _ := s.take(0); full {
		info.Free = left
	}
	return info, err
}

func (s *store) List(ctx context.Context, dir string) (objects []peers.Object, err error) {
	if err = s.do(func() error { objects, err = s.Store.List(ctx, dir); return err }, nil); err != nil {
		return nil, err
	}
	return objects, nil
}

func (s *store) Read(ctx context.Context, name string, spans []peers.Span) error {
	return s.do(func() error { return s.Store.Read(ctx, name, spans) }, nil)
}

func (s *store) MakeDir(ctx context.Context, name string) error {
	return s.do(func() error { return s.Store.MakeDir(ctx, name) }, nil)
}
