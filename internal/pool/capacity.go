package pool

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/peers"
)

const (
	// A count of a directory is taken anew after this long, in case another program has changed it.
	countLifetime = 24 * time.Hour
	// That of a large directory waits until the store has been open this long. A scrub has mostly listed it by then.
	recountDelay = time.Hour
	// A large directory is counted anew once this part of its objects may be gone, or at once if free space is below scarce.
	recountShare = 16
	scarce       = 2 * maxReserve
)

// countingStore gives a store that has a [peers.Info.Capacity] its free space, by keeping count of what it
// holds. It lists a small directory once, and again after a change whose size it does not know. The counts of large
// ones outlive the process, and until they are listed again, what has been deleted from them still counts.
type countingStore struct {
	peers.Store
	// large is how many objects make a directory large.
	large int
	// keep is given the counts of the large directories whenever they may have changed.
	keep   func(map[string]dirCount)
	opened time.Time

	mu      sync.Mutex
	dirs    map[string]*dirCount
	limited bool // it has a capacity
}

type dirCount struct {
	Bytes   int64     `json:"bytes"`
	Objects int       `json:"objects"`
	Counted time.Time `json:"counted"`
	// Doubts counts the changes of unknown size since then.
	Doubts int `json:"doubts"`

	subdirs []string
	changes int // begun or ended so far; one that overlaps a listing may or may not be in it
}

func newCountingStore(store peers.Store, large int, kept map[string]dirCount, keep func(map[string]dirCount)) *countingStore {
	s := &countingStore{Store: store, large: large, keep: keep, opened: time.Now(), dirs: map[string]*dirCount{}}
	for dir, count := range kept {
		s.dirs[dir] = &count
	}
	return s
}

func (s *countingStore) isLarge(c dirCount) bool {
	return c.Objects >= s.large && len(c.subdirs) == 0 && !c.Counted.IsZero()
}

// outdated reports whether a directory is to be listed. With exact, any doubt is a reason.
func (s *countingStore) outdated(c dirCount, exact bool) bool {
	old := time.Since(c.Counted).Abs() > countLifetime
	if !s.isLarge(c) {
		return old || c.Doubts > 0
	}
	return old && time.Since(s.opened) > recountDelay || c.Doubts > c.Objects/recountShare || exact && c.Doubts > 0
}

func (s *countingStore) save() {
	s.mu.Lock()
	limited, large := s.limited, map[string]dirCount{}
	for dir, c := range s.dirs {
		if s.isLarge(*c) {
			large[dir] = *c
		}
	}
	s.mu.Unlock()
	if limited {
		s.keep(large)
	}
}

func (s *countingStore) update(dir string, change func(*dirCount)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if dir = path.Join("/", dir); s.dirs[dir] == nil {
		s.dirs[dir] = new(dirCount)
	}
	change(s.dirs[dir])
}

func (s *countingStore) Stat(ctx context.Context) (peers.Info, error) {
	info, err := s.Store.Stat(ctx)
	if err != nil || info.Capacity == 0 {
		return info, err
	}
	s.mu.Lock()
	s.limited = true
	s.mu.Unlock()
	defer s.save()
	used, err := s.used(ctx, "", false)
	if err == nil && info.Capacity-used < scarce {
		used, err = s.used(ctx, "", true)
	}
	info.Total, info.Free = info.Capacity, max(0, info.Capacity-used)
	return info, err
}

// used returns the bytes in a directory, and in those of a volume below it.
func (s *countingStore) used(ctx context.Context, dir string, exact bool) (int64, error) {
	var count dirCount
	get := func(c *dirCount) { count = *c }
	if s.update(dir, get); s.outdated(count, exact) {
		if _, err := s.List(ctx, dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return 0, err
		}
		s.update(dir, get)
	}
	if path.Dir(dir) != "." { // a volume has two levels
		return count.Bytes, nil
	}
	type result struct {
		bytes int64
		err   error
	}
	var err error
	for _, r := range task.Each(count.subdirs, func(name string) (r result) {
		r.bytes, r.err = s.used(ctx, path.Join(dir, name), exact)
		return r
	}) {
		count.Bytes, err = count.Bytes+r.bytes, cmp.Or(err, r.err)
	}
	return count.Bytes, err
}

func (s *countingStore) List(ctx context.Context, dir string) ([]peers.Object, error) {
	var before int
	s.update(dir, func(c *dirCount) { before = c.changes })
	objects, err := s.Store.List(ctx, dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	s.update(dir, func(c *dirCount) {
		*c = dirCount{Objects: len(objects), Counted: time.Now(), changes: c.changes}
		for _, o := range objects {
			if c.Bytes += o.Size; o.Dir && (dir != "" || isID(o.Name)) {
				c.subdirs = append(c.subdirs, o.Name)
			}
		}
		if c.changes != before {
			c.Doubts = 1
		}
	})
	s.save()
	return objects, err
}

func (s *countingStore) Put(ctx context.Context, name string, data io.Reader) error {
	began, source := time.Now(), &countedReader{Reader: data}
	s.update(path.Dir(name), func(c *dirCount) { c.changes++ })
	err := s.Store.Put(ctx, name, source)
	s.update(path.Dir(name), func(c *dirCount) {
		c.Bytes, c.Objects, c.changes = c.Bytes+source.bytes, c.Objects+1, c.changes+1
		if err != nil || c.Counted.After(began) {
			c.Doubts++
		}
	})
	s.save()
	return err
}

func (s *countingStore) MakeDir(ctx context.Context, name string) error {
	defer s.doubt(name)
	return s.Store.MakeDir(ctx, name)
}

func (s *countingStore) Delete(ctx context.Context, name string) error {
	defer s.doubt(name)
	return s.Store.Delete(ctx, name)
}

// doubt notes a change of unknown size in the directory that holds a name.
func (s *countingStore) doubt(name string) {
	s.update(path.Dir(name), func(c *dirCount) { c.Doubts, c.changes = c.Doubts+1, c.changes+1 })
	s.save()
}

type countedReader struct {
	io.Reader
	bytes int64
}

func (r *countedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.bytes += int64(n)
	return n, err
}
