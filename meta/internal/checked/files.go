//go:build cgo

// Package checked gives SQLite a database whose every byte is checked as it is read.
//
// A database is three files: the pages, SQLite's write-ahead log (WAL), and the sums of the pages.
// All three are opened once, and every connection goes through those descriptors, so it does not
// matter what their paths come to name. What SQLite would share through a mapped file is in memory.
//
// The sums are kept apart from the pages, because a page that carries its own sum still passes when
// it is an old one: after a lost write, or when a backup is restored over the file. They are in
// memory while the database is open. On disk they always describe a state between two transactions,
// together with the salt of the WAL that follows that state. So whatever mixture of times the
// three files come from, the pages that pass belong to one state.
package checked

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// The names of a database's other files are its own with these added.
const (
	WALSuffix  = "-wal"
	SumsSuffix = "-sums"
)

var (
	// ErrDamaged means that a file does not hold what was written to it.
	ErrDamaged = errors.New("it does not match its sums")
	// ErrNoSums means that a database has no usable sums.
	ErrNoSums = errors.New("its sums are missing or damaged")
)

// Files is an open database. It is safe for concurrent use.
type Files struct {
	path      string
	damage    atomic.Pointer[error]
	shared    sharedState
	bytesRead atomic.Int64

	mu      sync.RWMutex
	db, wal file
	sums    *sumsFile
	changed map[int64]bool // pages written since their sums were last saved
}

// Open opens a database that has sums, and takes in the transactions that a crash left in its WAL.
func Open(path string) (_ *Files, err error) {
	f := &Files{path: path, db: file{locate: locatePage}, wal: file{locate: locateInWAL}, changed: map[int64]bool{}}
	defer func() {
		if err != nil {
			f.release()
		}
	}()
	if f.db.File, err = os.OpenFile(path, os.O_RDWR, 0); err != nil {
		return nil, err
	}
	if err := lockOutSQLite(f.db.File); err != nil {
		return nil, err
	}
	var salt uint64
	if f.sums, f.db.sums, salt, err = openSums(path + SumsSuffix); err != nil {
		return nil, err
	}
	f.db.size = int64(len(f.db.sums)) * pageSize
	if f.wal.File, err = os.OpenFile(path+WALSuffix, os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, err
	}
	if err := f.replayWAL(salt); err != nil {
		return nil, err
	}
	f.register()
	return f, nil
}

// lockOutSQLite takes the lock bytes of SQLite's file format, so that other programs find the
// database busy. They would take it for abandoned, and move the WAL into it.
func lockOutSQLite(db *os.File) error {
	err := setLock(db, unix.F_WRLCK)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return errors.New("another program has it open; close that")
	}
	return nil // a filesystem without locks only loses this courtesy
}

func setLock(db *os.File, kind int16) error {
	return unix.FcntlFlock(db.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: kind, Start: 1 << 30, Len: 512})
}

// Adopt makes the sums of a closed database that is known to be sound.
func Adopt(path string) error {
	if info, err := os.Lstat(path + WALSuffix); err == nil && info.Size() > 0 {
		return errors.New("it could not be written whole; make room on its disk")
	}
	db, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	var sums []uint64
	for page := make([]byte, pageSize); ; sums = append(sums, sumOf(int64(len(sums)), page)) {
		if _, err := io.ReadFull(db, page); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	saved := &sumsFile{path: path + SumsSuffix}
	if err := cmp.Or(db.Sync(), saved.rewrite(sums, 0)); err != nil {
		return err
	}
	return saved.file.Close()
}

// Damage returns the first damage that was found, or nil. After that nothing is written.
func (f *Files) Damage() error {
	if err := f.damage.Load(); err != nil {
		return *err
	}
	return nil
}

// NoteDamage records damage, also such as only SQLite can see.
func (f *Files) NoteDamage(err error) { f.damage.CompareAndSwap(nil, &err) }

func (f *Files) read(from *file, data []byte, offset int64) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	f.bytesRead.Add(int64(len(data)))
	err := from.read(data, offset)
	if errors.Is(err, ErrDamaged) {
		f.NoteDamage(err)
	}
	return err
}

// BytesRead returns how much has been read since the database was opened.
func (f *Files) BytesRead() int64 { return f.bytesRead.Load() }

// change runs an operation that writes.
func (f *Files) change(operation func() error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.Damage(); err != nil {
		return err
	}
	return operation()
}

func (f *Files) writePage(data []byte, offset int64) error {
	f.changed[offset/pageSize] = true
	return f.db.write(data, offset)
}

// Matches reports whether a page is what was last written at its place.
func (f *Files) Matches(number int64, page []byte) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	return f.db.sumAt(number) == sumOf(number, page)
}

// Check reads all of the database and its WAL.
func (f *Files) Check(ctx context.Context) error {
	buffer := make([]byte, 64*pageSize)
	for _, each := range []*file{&f.db, &f.wal} {
		for offset := int64(0); ; offset += int64(len(buffer)) {
			if err := cmp.Or(ctx.Err(), f.read(each, buffer, offset)); errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return err
			}
		}
	}
	return f.Damage()
}

// Close is called after the connections are closed. If another program has put other files in the
// database's place, it puts a sound database back.
func (f *Files) Close() error {
	if !f.unregister() {
		return nil
	}
	defer f.shared.drop(f.release)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.Damage() != nil || f.wal.size > 0 { // the next Open deals with either
		return nil
	}
	err := os.Remove(f.path + WALSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if _, statErr := os.Lstat(f.path); statErr != nil {
		return err // it was deleted on purpose
	}
	if !isAt(f.db.File, f.path) {
		copied, err := replaceFile(f.path, io.NewSectionReader(f.db.File, 0, f.db.size))
		if err != nil {
			return fmt.Errorf("put back the database that was replaced: %w", err)
		}
		_ = copied.Close()
	}
	if !f.sums.untouched() {
		err = errors.Join(err, f.sums.rewrite(f.db.sums, 0))
	}
	return err
}

// release closes the descriptors. All that matters has been synced.
func (f *Files) release() {
	// A child that has not reached its exec yet shares the descriptor, and would keep the lock.
	_ = setLock(f.db.File, unix.F_UNLCK)
	_, _ = f.db.Close(), f.wal.Close()
	if f.sums != nil {
		_ = f.sums.file.Close()
	}
}
