//go:build cgo

package checked

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/zeebo/xxh3"
)

// The file of sums is a series of entries. Each takes the sums from one state of the database to a
// later one, the first from nothing:
//
//	8 bytes        the salt of the WAL that follows the state, or 0
//	4 bytes        the number of pages
//	4 bytes        C, the number of those that have changed
//	C × 12 bytes   for each, its number from 0 and its sum
//	8 bytes        XXH3 of the above, with that of the entry before as the seed
//
// The series ends at the first entry whose hash is wrong, as a crash may leave one.
const (
	entryHead = 16
	entryRow  = 12
	entryTail = 8
)

// The file is written anew when it is this much longer than twice its shortest form.
const sumsSlack = 64 << 10

type sumsFile struct {
	path     string
	file     *os.File
	end      int64
	hash     uint64    // of the last entry
	modified time.Time // as this process left it
}

func openSums(path string) (s *sumsFile, sums []uint64, salt uint64, err error) {
	s = &sumsFile{path: path}
	s.file, err = os.OpenFile(path, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, 0, ErrNoSums
	} else if err != nil {
		return nil, nil, 0, err
	}
	s.modified = s.modTime()
	data, err := io.ReadAll(s.file)
	for len(data) >= entryHead+entryTail {
		length := entryHead + entryRow*int64(binary.BigEndian.Uint32(data[12:]))
		if length+entryTail > int64(len(data)) || xxh3.HashSeed(data[:length], s.hash) != binary.BigEndian.Uint64(data[length:]) {
			break
		}
		pages := int(binary.BigEndian.Uint32(data[8:]))
		sums = append(sums, make([]uint64, max(0, pages-len(sums)))...)[:pages]
		for rows := data[entryHead:length]; len(rows) > 0; rows = rows[entryRow:] {
			sums[binary.BigEndian.Uint32(rows)] = binary.BigEndian.Uint64(rows[4:])
		}
		salt, s.hash = binary.BigEndian.Uint64(data), binary.BigEndian.Uint64(data[length:])
		data, s.end = data[length+entryTail:], s.end+length+entryTail
	}
	if err == nil && len(sums) == 0 || errors.Is(err, syscall.EIO) {
		err = ErrNoSums
	}
	return s, sums, salt, err
}

func encodeEntry(sums []uint64, changed []int64, salt, seed uint64) (entry []byte, hash uint64) {
	entry = binary.BigEndian.AppendUint64(make([]byte, 0, entryHead+entryRow*len(changed)+entryTail), salt)
	entry = binary.BigEndian.AppendUint32(entry, uint32(len(sums)))
	entry = binary.BigEndian.AppendUint32(entry, uint32(len(changed)))
	for _, number := range changed {
		entry = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(entry, uint32(number)), sums[number])
	}
	hash = xxh3.HashSeed(entry, seed)
	return binary.BigEndian.AppendUint64(entry, hash), hash
}

// save makes the sums durable.
func (s *sumsFile) save(sums []uint64, changed map[int64]bool, salt uint64) error {
	if s.end > 2*entryRow*int64(len(sums))+sumsSlack || !s.untouched() {
		if s.rewrite(sums, salt) == nil {
			return nil
		} // a disk that has no room for that may have some for an entry
	}
	var numbers []int64
	for number := range changed {
		if number < int64(len(sums)) {
			numbers = append(numbers, number)
		}
	}
	entry, hash := encodeEntry(sums, numbers, salt, s.hash)
	_, err := s.file.WriteAt(entry, s.end)
	if err := cmp.Or(err, s.file.Sync()); err != nil {
		return err
	}
	s.end, s.hash, s.modified = s.end+int64(len(entry)), hash, s.modTime()
	return nil
}

// rewrite replaces the file with one of a single entry.
func (s *sumsFile) rewrite(sums []uint64, salt uint64) error {
	every := make([]int64, len(sums))
	for i := range every {
		every[i] = int64(i)
	}
	entry, hash := encodeEntry(sums, every, salt, 0)
	file, err := replaceFile(s.path, bytes.NewReader(entry))
	if err != nil {
		return err
	}
	_ = s.file.Close()
	s.file, s.end, s.hash = file, int64(len(entry)), hash
	s.modified = s.modTime()
	return nil
}

func (s *sumsFile) modTime() time.Time {
	info, err := s.file.Stat()
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

// untouched reports whether the file seems to be as this process left it. A wrong answer costs a
// rebuild of the index, and nothing else.
func (s *sumsFile) untouched() bool { return isAt(s.file, s.path) && s.modTime().Equal(s.modified) }
