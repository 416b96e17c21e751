//go:build cgo

package checked

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"github.com/zeebo/xxh3"
)

// SQLite's default, which every index has.
const pageSize = 4096

// piece is a range of a file that SQLite writes in one call, and that has one sum.
type piece struct{ number, start, length int64 }

func locatePage(offset int64) piece {
	return piece{number: offset / pageSize, start: offset / pageSize * pageSize, length: pageSize}
}

// sumOf is never 0, which stands for a piece that was never written.
func sumOf(number int64, data []byte) uint64 { return xxh3.HashSeed(data, uint64(number)) | 1 }

// file is the pages or the WAL, with the sums of what was written to it.
type file struct {
	*os.File
	locate func(offset int64) piece
	sums   []uint64
	size   int64 // as SQLite sees it
}

func (f *file) sumAt(number int64) uint64 {
	if number >= int64(len(f.sums)) {
		return 0
	}
	return f.sums[number]
}

// read fills data. Past the end it gives zeros and [io.EOF].
func (f *file) read(data []byte, offset int64) error {
	for len(data) > 0 {
		if offset >= f.size {
			clear(data)
			return io.EOF
		}
		p := f.locate(offset)
		wanted := data[:min(int64(len(data)), p.start+p.length-offset)]
		whole := wanted
		if int64(len(wanted)) < p.length {
			whole = make([]byte, p.length)
		}
		if err := f.readPiece(p, whole); err != nil {
			return err
		}
		if len(whole) > len(wanted) {
			copy(wanted, whole[offset-p.start:])
		}
		data, offset = data[len(wanted):], offset+int64(len(wanted))
	}
	return nil
}

func (f *file) readPiece(p piece, data []byte) error {
	want := f.sumAt(p.number)
	if want == 0 {
		clear(data)
		return nil
	}
	_, err := f.ReadAt(data, p.start)
	// A disk, or a filesystem that has sums of its own, reports rot with one of these errnos.
	lost := errors.Is(err, io.EOF) || errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EBADMSG) || errors.Is(err, syscall.EUCLEAN)
	if lost || err == nil && sumOf(p.number, data) != want {
		return fmt.Errorf("%s, at byte %d: %w", filepath.Base(f.Name()), p.start, ErrDamaged)
	}
	return err
}

// write takes exactly one piece.
func (f *file) write(data []byte, offset int64) error {
	p := f.locate(offset)
	if p.start != offset || p.length != int64(len(data)) {
		return fmt.Errorf("%d bytes at %d are no piece of %s", len(data), offset, f.Name())
	}
	if _, err := f.WriteAt(data, offset); err != nil {
		return err
	}
	f.sums = append(f.sums, make([]uint64, max(0, p.number+1-int64(len(f.sums))))...)
	f.sums[p.number], f.size = sumOf(p.number, data), max(f.size, offset+p.length)
	return nil
}

// resize takes a size at which a piece starts.
func (f *file) resize(size int64) error {
	if err := f.Truncate(size); err != nil {
		return err
	}
	count := f.locate(size).number
	f.sums = append(f.sums, make([]uint64, max(0, count-int64(len(f.sums))))...)[:count]
	f.size = size
	return nil
}

// isAt reports whether a path still names an open file.
func isAt(f *os.File, path string) bool {
	open, openErr := f.Stat()
	named, namedErr := os.Stat(path)
	return openErr == nil && namedErr == nil && os.SameFile(open, named)
}

// replaceFile gives a path new content, atomically and durably, and returns that file open.
func replaceFile(path string, content io.Reader) (*os.File, error) {
	draft := path + ".tmp"
	f, err := os.OpenFile(draft, os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	_, err = io.Copy(f, content)
	if err = cmp.Or(err, f.Sync()); err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close(), os.Remove(draft))
	}
	// If the new name is lost after all, pages and sums disagree, which is noticed.
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = dir.Sync(), dir.Close()
	}
	return f, nil
}
