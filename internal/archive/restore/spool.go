package restore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"sync"

	"github.com/fxamacker/cbor/v2"
	"golang.org/x/sys/unix"
)

// A spool keeps this much in memory, so a restore of some 50,000 files needs no scratch file.
var spoolMemory = 16 << 20

// ref is the place of a record in a spool. None is 0.
type ref int64

// spool stores records, which never change. It is safe for concurrent use. If its file fails, it calls
// fail, and reads give zero values.
type spool struct {
	dir  string
	fail func(error)

	mu      sync.RWMutex
	file    *os.File // nil until it is needed
	flushed int64
	tail    []byte // the bytes after those in the file
}

// Names and attributes are bytes, and need not be UTF-8. These options are valid.
var (
	encoding, _ = cbor.EncOptions{String: cbor.StringToByteString}.EncMode()
	decoding, _ = cbor.DecOptions{ByteStringToString: cbor.ByteStringToStringAllowed}.DecMode()
)

// A record begins with its length in so many bytes.
const lengthSize = 4

func newSpool(dir string, fail func(error)) *spool {
	return &spool{dir: dir, fail: func(err error) {
		fail(fmt.Errorf("keep the plan of the restore: %w; make room in %s, or restore less at once", reasonOf(err), dir))
	}, tail: []byte{0}}
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close() // nothing in it is needed any more
	}
}

func put[T any](s *spool, record T) ref {
	data, err := encoding.Marshal(record)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil && len(s.tail)+len(data) > spoolMemory {
		err = s.flush()
	}
	if err != nil {
		s.fail(err)
	}
	at := ref(s.flushed) + ref(len(s.tail))
	s.tail = append(binary.BigEndian.AppendUint32(s.tail, uint32(len(data))), data...)
	return at
}

func (s *spool) flush() (err error) {
	if s.file == nil {
		s.file, err = scratchFile(s.dir)
	}
	if err == nil {
		_, err = s.file.WriteAt(s.tail, s.flushed)
	}
	if err == nil {
		s.flushed, s.tail = s.flushed+int64(len(s.tail)), s.tail[:0]
	}
	return err
}

func scratchFile(dir string) (*os.File, error) {
	if file, err := os.OpenFile(dir, os.O_RDWR|unix.O_TMPFILE, 0o600); err == nil {
		return file, nil
	}
	file, err := os.CreateTemp("", "rcfs-restore-")
	if err != nil {
		return nil, err
	}
	return file, os.Remove(file.Name())
}

func get[T any](s *spool, at ref) (record T, ok bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	data, err := s.read(int64(at))
	if err == nil {
		err = decoding.Unmarshal(data, &record)
	}
	if err != nil {
		s.fail(err)
	}
	return record, err == nil
}

func (s *spool) read(at int64) ([]byte, error) {
	if at >= s.flushed {
		data := s.tail[at-s.flushed:]
		return data[lengthSize:][:binary.BigEndian.Uint32(data)], nil
	}
	for size := 256; ; { // most records are shorter
		data := make([]byte, size)
		n, err := s.file.ReadAt(data, at)
		need := lengthSize + int(binary.BigEndian.Uint32(data))
		switch {
		case n >= need:
			return data[lengthSize:need], nil
		case errors.Is(err, io.EOF):
			return nil, io.ErrUnexpectedEOF
		case err != nil:
			return nil, err
		}
		size = need
	}
}

// list is records in a spool, each of which leads to the one before. It is safe for concurrent use.
type list[T any] struct {
	mu   sync.Mutex
	last ref
}

type listed[T any] struct {
	_      struct{} `cbor:",toarray"`
	Before ref
	Value  T
}

func (l *list[T]) add(s *spool, value T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last = put(s, listed[T]{Before: l.last, Value: value})
}

func (l *list[T]) empty() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last == 0
}

// drain empties the list, and returns what it held, newest first.
func (l *list[T]) drain(s *spool) iter.Seq[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := l.last
	l.last = 0
	return func(yield func(T) bool) {
		for at != 0 {
			record, ok := get[listed[T]](s, at)
			if !ok || !yield(record.Value) {
				return
			}
			at = record.Before
		}
	}
}
