package seal

import (
	"encoding/binary"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// wrapping starts a wrapped key, in big-endian order. The key follows in AES-256-GCM.
type wrapping struct {
	Magic         [8]byte
	Passes, KiB   uint32
	Lanes         uint8
	Salt          [saltSize]byte
	Volume, KeyID uint64
}

var wrappingMagic = [8]byte([]byte("rcfs-key"))

// WrappedSize is the length of a wrapped key.
var WrappedSize = binary.Size(wrapping{}) + keySize + TagSize

// A wrapped key comes from a peer, which must not choose how long it takes to try it.
const (
	maxPasses = 8
	maxKiB    = 512 << 10
)

// Memory is what a passphrase takes to try, in KiB. Tests that open many volumes lower it.
var Memory uint32 = 64 << 10

// key normalises the passphrase, since keyboards differ in how they write an accent.
func (w wrapping) key(passphrase string) []byte {
	return argon2.IDKey([]byte(norm.NFC.String(passphrase)), w.Salt[:], w.Passes, w.KiB, w.Lanes, keySize)
}

// Wrap returns the volume's key under a passphrase, with the second choice of RFC 9106 for Argon2id.
func (k *Keys) Wrap(passphrase string, volume, keyID uint64) []byte {
	w := wrapping{
		Magic: wrappingMagic, Passes: 3, KiB: Memory, Lanes: 4,
		Salt: [saltSize]byte(random(saltSize)), Volume: volume, KeyID: keyID,
	}
	header := must(binary.Append(nil, binary.BigEndian, w))
	return append(header, gcm(w.key(passphrase)).Seal(nil, zeroNonce, k.volume, header)...)
}

func parseWrapping(wrapped []byte) (w wrapping, ok bool) {
	_, err := binary.Decode(wrapped, binary.BigEndian, &w)
	return w, err == nil && len(wrapped) == WrappedSize && w.Magic == wrappingMagic &&
		w.Passes >= 1 && w.Passes <= maxPasses && w.KiB <= maxKiB && w.Lanes >= 1
}

// Unwrap returns the keys of a volume and the id of the wrapped one, or nil if that is damaged,
// or is for another volume or passphrase.
func Unwrap(wrapped []byte, passphrase string, volume uint64) (_ *Keys, keyID uint64) {
	w, ok := parseWrapping(wrapped)
	if !ok || w.Volume != volume {
		return nil, 0
	}
	header := binary.Size(w)
	key, err := gcm(w.key(passphrase)).Open(nil, zeroNonce, wrapped[header:], wrapped[:header])
	if err != nil {
		return nil, 0
	}
	return keysOf(key), w.KeyID
}
