package seal

import (
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"

	"github.com/zeebo/blake3"
	"github.com/zeebo/xxh3"
)

func keyedHash(keyed *blake3.Hasher, data []byte) (hash [32]byte) {
	h := keyed.Clone()
	_, _ = h.Write(data) // a hash takes any write
	h.Sum(hash[:0])
	return hash
}

// ChunkHash returns the hash that identifies the content of a chunk.
func (k *Keys) ChunkHash(data []byte) [32]byte {
	if k == nil {
		return blake3.Sum256(data)
	}
	return keyedHash(k.chunks, data)
}

// Gears returns the table of the rolling hash that cuts files into chunks. It is secret on an
// encrypted volume, so that the sizes of chunks do not reveal that a known file is stored.
func (k *Keys) Gears() (gears [256]uint64) {
	h := blake3.New()
	if k != nil {
		h = k.chunkBounds.Clone()
	}
	_ = binary.Read(h.Digest(), binary.BigEndian, &gears) // a digest has no end
	return gears
}

// Signature returns a keyed suffix for an object's name, so that no peer can forge a name. It is
// empty on a plain volume.
func (k *Keys) Signature(name string) string {
	if k == nil {
		return ""
	}
	hash := keyedHash(k.names, []byte(name))
	return "-" + hex.EncodeToString(hash[:TagSize])
}

// Tagger makes the tags of the blocks of one pack.
type Tagger struct {
	pack [16]byte
	gmac cipher.AEAD // nil on a plain volume
}

// Tagger returns the tagger of a pack.
func (k *Keys) Tagger(volume, pack uint64) (t Tagger) {
	binary.BigEndian.PutUint64(t.pack[:], volume)
	binary.BigEndian.PutUint64(t.pack[8:], pack)
	if k != nil {
		t.gmac = gcm(derive(k.blocks, string(t.pack[:])))
	}
	return t
}

// Tag binds a block to its place. No two different blocks may be stored for the same place, since
// that is the nonce.
func (t Tagger) Tag(generation uint64, block uint32, data []byte) (tag [TagSize]byte) {
	place := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(make([]byte, 0, 12), generation), block)
	if t.gmac != nil {
		return [TagSize]byte(t.gmac.Seal(nil, place, nil, data))
	}
	var h xxh3.Hasher
	h.Reset()
	for _, part := range [][]byte{t.pack[:], place, data} {
		_, _ = h.Write(part) // a hash takes any write
	}
	return h.Sum128().Bytes()
}
