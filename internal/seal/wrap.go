package seal

import (
	"encoding/binary"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// keyHeader starts a wrapped key, in big-endian order. The key follows in AES-256-GCM.
type keyHeader struct {
	Magic         [8]byte
	Passes, KiB   uint32
	Lanes         uint8
	Salt          [saltSize]byte
	Volume, KeyID uint64
}

var keyHeaderMagic = [8]byte([]byte("rcfs-key"))

// WrappedSize is the length of a wrapped key.
var WrappedSize = binary.Size(keyHeader{}) + keySize + TagSize

// These limit the Argon2 parameters in a header. It comes from a peer, which must not be able to make
// an unlock take any amount of time or memory.
const (
	maxPasses = 8
	maxKiB    = 512 << 10
)

// Memory is Argon2's memory cost for new keys, in KiB. Tests that open many volumes lower it.
var Memory uint32 = 64 << 10

// key derives the wrapping key. It normalises the passphrase first, since keyboards differ in how they
// write an accent.
func (w keyHeader) key(passphrase string) []byte {
	return argon2.IDKey([]byte(norm.NFC.String(passphrase)), w.Salt[:], w.Passes, w.KiB, w.Lanes, keySize)
}

// Wrap returns the volume's key encrypted under a passphrase. It uses Argon2id with the second
// recommended parameters of RFC 9106.
func (k *Keys) Wrap(passphrase string, volume, keyID uint64) []byte {
	w := keyHeader{
		Magic: keyHeaderMagic, Passes: 3, KiB: Memory, Lanes: 4,
		Salt: [saltSize]byte(random(saltSize)), Volume: volume, KeyID: keyID,
	}
	header := must(binary.Append(nil, binary.BigEndian, w))
	return append(header, gcm(w.key(passphrase)).Seal(nil, zeroNonce, k.volume, header)...)
}

func parseKeyHeader(wrapped []byte) (w keyHeader, ok bool) {
	_, err := binary.Decode(wrapped, binary.BigEndian, &w)
	return w, err == nil && len(wrapped) == WrappedSize && w.Magic == keyHeaderMagic &&
		w.Passes >= 1 && w.Passes <= maxPasses && w.KiB <= maxKiB && w.Lanes >= 1
}

// Unwrap returns the keys of a volume and the wrapped key's id. It returns nil if the wrapped key is
// damaged, or is for another volume or passphrase.
func Unwrap(wrapped []byte, passphrase string, volume uint64) (_ *Keys, keyID uint64) {
	w, ok := parseKeyHeader(wrapped)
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
