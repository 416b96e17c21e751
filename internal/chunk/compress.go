package chunk

import (
	"bytes"
	"sync"

	"github.com/klauspost/compress"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
)

var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(Workers), zstd.WithWindowSize(MaxSize), zstd.WithEncoderCRC(false))
		return encoder // the options are valid
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(Workers), zstd.WithDecoderMaxMemory(2*MaxSize))
		return decoder // likewise
	})
)

func decompress(frame []byte, size int64) ([]byte, error) {
	return decompressor().DecodeAll(frame, make([]byte, 0, size))
}

// mayCompress guesses cheaply whether zstd would make a chunk shorter. It samples a few places for an
// uneven spread of byte values, and then looks for repeats in the whole.
func mayCompress(content []byte) bool {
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

// Compress returns a zstd frame of a chunk if that is shorter, and else the content itself. It trusts
// no frame that it has not read back.
func (c *Codec) Compress(content []byte) []byte {
	if !c.compress || !mayCompress(content) {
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
