package meta

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"strconv"
)

// ID names a volume, a peer, a pack or a generation of a fragment. IDs are random, so that a
// crash or a second client never leads to a name being used twice. Zero means none.
type ID uint64

// NewID returns a random, nonzero ID of 63 bits, which is what an SQLite integer holds.
func NewID() ID {
	var b [8]byte
	for {
		_, _ = rand.Read(b[:]) // documented never to fail
		if id := ID(binary.BigEndian.Uint64(b[:]) >> 1); id != 0 {
			return id
		}
	}
}

// String returns 16 hexadecimal digits.
func (id ID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// MarshalText returns what String does.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText accepts exactly what String returns.
func (id *ID) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 63)
	if err != nil || ID(n).String() != string(text) {
		return fmt.Errorf("%q is not an id of 16 hexadecimal digits", text)
	}
	*id = ID(n)
	return nil
}
