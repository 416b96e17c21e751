//go:build cgo

package checked

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"syscall"
)

// A WAL is a header, and then frames: each a header and a page. See "The Write-Ahead Log" in
// https://www.sqlite.org/fileformat2.html.
const (
	walHeader   = 32
	frameHeader = 24
	frameSize   = frameHeader + pageSize
	// A long read lets the WAL grow. One that has grown past this is cut when it starts anew.
	keptWAL = 32 << 20
)

func locateInWAL(offset int64) piece {
	if offset < walHeader {
		return piece{length: walHeader}
	}
	frame := (offset - walHeader) / frameSize
	start := walHeader + frame*frameSize
	if offset < start+frameHeader {
		return piece{number: 2*frame + 1, start: start, length: frameHeader}
	}
	return piece{number: 2*frame + 2, start: start + frameHeader, length: pageSize}
}

func saltOf(header []byte) uint64 { return binary.BigEndian.Uint64(header[16:]) }

// writeWAL knows a new WAL by its header. SQLite writes one only when the pages hold all of the last.
func (f *Files) writeWAL(data []byte, offset int64) error {
	if offset == 0 && len(data) == walHeader {
		if err := f.startWAL(saltOf(data)); err != nil {
			return err
		}
	}
	return f.wal.write(data, offset)
}

// startWAL saves the sums of the pages, and then forgets the WAL. A salt of 0 starts none.
func (f *Files) startWAL(salt uint64) error {
	if len(f.changed) > 0 {
		if err := f.db.Sync(); err != nil {
			return err
		}
	}
	if salt != 0 || len(f.changed) > 0 {
		if err := f.sums.save(f.db.sums, f.changed, salt); err != nil {
			return err
		}
	}
	clear(f.changed)
	if salt == 0 || f.wal.size > keptWAL {
		return f.wal.resize(0)
	}
	f.wal.sums, f.wal.size = f.wal.sums[:0], 0
	return nil
}

// replayWAL moves the whole transactions of a WAL with the right salt into the pages, and drops any
// other WAL. SQLite would do the first by itself, but take any WAL for its own.
func (f *Files) replayWAL(salt uint64) error {
	var frames, whole, pages int64
	err := f.eachFrame(salt, func(frame []byte) error {
		frames++
		if size := binary.BigEndian.Uint32(frame[4:]); size > 0 { // it ends a transaction
			whole, pages = frames, int64(size)
		}
		return nil
	})
	if err == nil && whole > 0 {
		err = f.eachFrame(salt, func(frame []byte) error {
			if whole == 0 {
				return nil
			}
			whole--
			return f.writePage(frame[frameHeader:], (int64(binary.BigEndian.Uint32(frame))-1)*pageSize)
		})
		if err == nil && whole > 0 { // it has changed since the first reading
			err = ErrDamaged
		}
		if err == nil {
			err = f.db.resize(pages * pageSize)
		}
	}
	if err != nil {
		return err
	}
	return f.startWAL(0)
}

// eachFrame visits the frames up to the first that SQLite's own checksum does not vouch for.
func (f *Files) eachFrame(salt uint64, visit func(frame []byte) error) error {
	in := bufio.NewReaderSize(io.NewSectionReader(f.wal.File, 0, math.MaxInt64), 64*frameSize)
	header, frame := make([]byte, walHeader), make([]byte, frameSize)
	_, err := io.ReadFull(in, header)
	sum := walChecksum{order: binary.LittleEndian}
	if header[3]&1 == 1 {
		sum.order = binary.BigEndian
	}
	sum.add(header[:24])
	for valid := sum.is(header[24:]) && saltOf(header) == salt; valid && err == nil; {
		_, err = io.ReadFull(in, frame)
		sum.add(frame[:8])
		sum.add(frame[frameHeader:])
		valid = err == nil && sum.is(frame[16:]) && binary.BigEndian.Uint64(frame[8:]) == salt
		if valid {
			if err := visit(frame); err != nil {
				return err
			}
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.EIO) {
		return nil
	}
	return err
}

// walChecksum runs on from the header through all frames.
type walChecksum struct {
	order  binary.ByteOrder
	s0, s1 uint32
}

func (c *walChecksum) add(data []byte) {
	for ; len(data) > 0; data = data[8:] {
		c.s0 += c.order.Uint32(data) + c.s1
		c.s1 += c.order.Uint32(data[4:]) + c.s0
	}
}

func (c *walChecksum) is(stored []byte) bool {
	return c.s0 == binary.BigEndian.Uint32(stored) && c.s1 == binary.BigEndian.Uint32(stored[4:])
}
