package pack

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/klauspost/compress"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/rcfs/rcfs/meta"
)

// A chunk is stored as its content or, if that is shorter, as a zstd frame of it; and then sealed.

// Hashing and compressing use at most this many cores.
var workers = min(runtime.GOMAXPROCS(0), 8)

var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(workers), zstd.WithWindowSize(MaxChunk), zstd.WithEncoderCRC(false))
		return encoder // the options are valid
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(workers), zstd.WithDecoderMaxMemory(2*MaxChunk))
		return decoder // likewise
	})
)

func decompress(frame []byte, size int64) ([]byte, error) {
	return decompressor().DecodeAll(frame, make([]byte, 0, size))
}

// mayShrink looks for repeats in all of a long chunk, and for uneven bytes in a few places.
func mayShrink(content []byte) bool {
	const samples, sampleSize = 8, 1 << 10
	if len(content) < 2*samples*sampleSize {
		return true
	}
	for i := range samples {
		// Noise has about 7.8 bits in each byte of so short a sample.
		if compress.ShannonEntropyBits(content[i*(len(content)/samples):][:sampleSize]) < sampleSize*76/10 {
			return true
		}
	}
	size := s2.EstimateBlockSize(content)
	return size > 0 && size < len(content)-len(content)/32
}

// shrink returns what to seal for a chunk. It trusts no frame that it has not read back.
func (s *Store) shrink(content []byte) []byte {
	if !s.Compress || !mayShrink(content) {
		return content
	}
	frame := compressor().EncodeAll(content, make([]byte, 0, len(content)/3))
	if len(frame) >= len(content) {
		return content
	}
	if back, err := decompress(frame, int64(len(content))); err != nil || !bytes.Equal(back, content) {
		return content
	}
	return frame
}

// unpack returns the content of a chunk from its stored bytes, which it may overwrite.
func (s *Store) unpack(chunk meta.Chunk, stored []byte) ([]byte, error) {
	keys := s.pool.Keys()
	content, err := keys.Open(stored, chunk.Hash)
	if err == nil && int64(len(content)) < chunk.Size {
		content, err = decompress(content, chunk.Size)
	}
	if hash := keys.ChunkHash(content); err == nil && !bytes.Equal(hash[:], chunk.Hash) {
		err = errors.New("it does not match its hash")
	}
	if err != nil {
		return nil, fmt.Errorf("chunk %d of pack %s: %w", chunk.ID, chunk.Pack, err)
	}
	return content, nil
}
