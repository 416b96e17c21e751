package backup

import (
	"errors"
	"sync"
)

// Counts say what a backup has found and done. A file is anything but a directory.
type Counts struct {
	// Files, Directories and Bytes are what the sources have, without what was left out or could not be read.
	Files       int64 `json:"files"`
	Directories int64 `json:"directories"`
	Bytes       int64 `json:"bytes"`

	New       int64 `json:"new"`
	Changed   int64 `json:"changed"`
	Removed   int64 `json:"removed"`
	Unchanged int64 `json:"unchanged"`
	ReadBytes int64 `json:"read_bytes"`
	// Failed counts the files and directories that could not be backed up.
	Failed int64 `json:"failed"`
	// ExcludedKept counts the names that are excluded, and that the volume has from earlier.
	ExcludedKept int64 `json:"excluded_kept"`
}

// Kind is what has happened to a file.
type Kind int

// The kinds. From Failed on, an event has an error.
const (
	New Kind = iota + 1
	Changed
	Removed
	// LeftOut is for a part of the volume itself.
	LeftOut
	// Failed means that the volume does not have the file as it is now. Any earlier copy stays.
	Failed
	Warning
)

// Event is about one file.
type Event struct {
	Kind Kind
	Path string // on this machine
	Err  error
}

// The errors that are the backup's own judgement.
var (
	ErrVanished = errors.New("it has vanished")
	ErrChanging = errors.New("it changed while it was read, so its copy may be inconsistent")
	ErrShrunk   = errors.New("it was being rewritten or cut short")
	ErrRaced    = errors.New("its copy in the volume kept changing meanwhile")
	ErrMissing  = errors.New("it does not exist")
	ErrEmpty    = errors.New("it is empty, and its copy in the volume is not")
	ErrReserved = errors.New("the root of a volume keeps that name for its snapshots")
)

// Tally gathers what the passes of one backup have done. It is safe for concurrent use.
type Tally struct {
	// Observe and Progress are called from one goroutine at a time. Progress gets the bytes that have been dealt with.
	Observe  func(Event)
	Progress func(bytes int64)

	mu     sync.Mutex
	counts Counts
	done   int64
}

// Counts returns the sums so far.
func (t *Tally) Counts() Counts {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.counts
	c.New = min(c.New, c.Files) // a pass may have done again what the last had not committed
	c.Changed = min(c.Changed, c.Files-c.New)
	c.Unchanged = c.Files - c.New - c.Changed
	return c
}

// beginPass forgets what a new pass will find again.
func (t *Tally) beginPass() {
	t.count(func(c *Counts) {
		*c, t.done = Counts{New: c.New, Changed: c.Changed, Removed: c.Removed, ReadBytes: c.ReadBytes}, 0
	})
}

func (t *Tally) count(add func(*Counts)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	add(&t.counts)
}

func (t *Tally) advance(bytes, read int64) {
	t.count(func(c *Counts) {
		c.ReadBytes, t.done = c.ReadBytes+read, t.done+bytes
		t.Progress(t.done)
	})
}

func (t *Tally) note(kind Kind, path string, err error) {
	t.count(func(c *Counts) {
		if kind == Failed {
			c.Failed++
		}
		t.Observe(Event{Kind: kind, Path: path, Err: err})
	})
}
