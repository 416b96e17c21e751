package chunk

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestOpenGivesBackWhatWasSealed(t *testing.T) {
	for _, c := range []*Codec{NewCodec(nil, false), NewCodec(nil, true), NewCodec(seal.Generate(), true)} {
		for name, content := range map[string][]byte{
			"a byte":         {7},
			"noise":          noise(100_000),
			"a zstd frame":   NewCodec(nil, true).Compress(make([]byte, 1000)),
			"zeros":          make([]byte, MaxSize),
			"repeated noise": bytes.Repeat(noise(20_000), 4),
		} {
			hash, compressed := c.Hash(content), c.Compress(content)
			expect.Equal(t, name+" is compressed", len(compressed) < len(content), c.compress && (name == "zeros" || name == "repeated noise"))
			stored := c.Seal([]byte("before"), compressed, hash)[len("before"):]
			expect.Equal(t, "stored size", int64(len(stored)), c.SealedSize(compressed))
			got, err := c.Open(stored, int64(len(content)), hash)
			expect.NoError(t, err)
			expect.Equal(t, name+" is back", bytes.Equal(got, content), true)
		}
	}
}

func TestOpenGivesTheRightContentOrAnError(t *testing.T) {
	for _, c := range []*Codec{NewCodec(nil, false), NewCodec(nil, true), NewCodec(seal.Generate(), true)} {
		content := bytes.Repeat(noise(20), 10)
		hash := c.Hash(content)
		stored := c.Seal(nil, c.Compress(content), hash)
		for i := range stored {
			changed := slices.Clone(stored)
			changed[i] ^= 1
			for _, damaged := range [][]byte{changed, slices.Clone(stored[:i])} {
				if got, err := c.Open(damaged, int64(len(content)), hash); err == nil && !bytes.Equal(got, content) {
					t.Fatalf("damage at byte %d gives other content", i)
				}
			}
		}
	}
}

func TestEncryptedChunkShowsNeitherItsContentNorItsPlainHash(t *testing.T) {
	c, content := NewCodec(seal.Generate(), false), noise(100)
	hash := c.Hash(content)
	if bytes.Equal(hash, NewCodec(nil, false).Hash(content)) || bytes.Contains(c.Seal(nil, content, hash), content[:16]) {
		t.Fatal("the keys are not used")
	}
}
