// Package chunk cuts file content into chunks, and turns a chunk into the bytes that are stored and back.
// It does no I/O.
//
// A chunk is known by the hash of its content. It is stored as that content or, if that is shorter,
// as a zstd frame of it; on an encrypted volume the result is then sealed, that is, encrypted and
// authenticated.
package chunk

import (
	"bytes"
	"errors"
	"runtime"
	"sync"

	"github.com/rcfs/rcfs/internal/seal"
)

// MaxSize is the greatest size of a chunk.
const MaxSize = 1 << 20

// Workers is how many chunks are worth hashing or compressing at once.
var Workers = min(runtime.GOMAXPROCS(0), 8)

// Codec makes and opens the chunks of one volume. It is safe for concurrent use.
type Codec struct {
	keys     *seal.Keys // nil for a plain volume
	compress bool
	gears    func() *[256]uint64
}

// NewCodec returns the codec of a volume. keys is nil if that is not encrypted.
func NewCodec(keys *seal.Keys, compress bool) *Codec {
	return &Codec{keys: keys, compress: compress, gears: sync.OnceValue(func() *[256]uint64 { return new(keys.Gears()) })}
}

// Hash returns the hash of a chunk's content, which is keyed on an encrypted volume.
func (c *Codec) Hash(content []byte) []byte {
	hash := c.keys.ChunkHash(content)
	return hash[:]
}

// Seal appends to dst the stored form of what [Codec.Compress] has returned for a chunk.
func (c *Codec) Seal(dst, compressed, hash []byte) []byte { return c.keys.Seal(dst, compressed, hash) }

// SealedSize returns how many bytes [Codec.Seal] appends.
func (c *Codec) SealedSize(compressed []byte) int64 {
	return int64(len(compressed) + c.keys.Overhead())
}

// Open returns the content of a chunk from its stored form, which it may overwrite. It fails unless
// the content has the given hash.
func (c *Codec) Open(stored []byte, size int64, hash []byte) ([]byte, error) {
	content, err := c.keys.Open(stored, hash)
	if err == nil && int64(len(content)) < size {
		content, err = decompress(content, size)
	}
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(c.Hash(content), hash) {
		return nil, errors.New("it does not match its hash")
	}
	return content, nil
}
