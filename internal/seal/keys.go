// Package seal is all the cryptography of a volume. It does no I/O.
//
// A volume has one random key, from which HKDF-SHA-256 derives one for each use. Passphrases only
// wrap that key. A nil [*Keys] stands for a plain volume: its methods encrypt nothing, and use
// unkeyed hashes.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"

	"github.com/zeebo/blake3"
)

const (
	keySize  = 32
	saltSize = 16
	// TagSize is the length of the tags of messages and blocks.
	TagSize = 16
)

var errForged = errors.New("it is not authentic")

// Keys are an encrypted volume's key, and the keys derived from it.
type Keys struct {
	volume                     []byte
	messages, blocks           []byte
	chunks, names, chunkBounds *blake3.Hasher // only ever cloned
}

// Generate returns the keys of a new volume.
func Generate() *Keys { return keysOf(random(keySize)) }

func keysOf(key []byte) *Keys {
	hasher := func(use string) *blake3.Hasher { return must(blake3.NewKeyed(derive(key, use))) }
	return &Keys{
		volume: key, messages: derive(key, "rcfs messages"), blocks: derive(key, "rcfs blocks"),
		chunks: hasher("rcfs chunks"), names: hasher("rcfs names"), chunkBounds: hasher("rcfs chunk bounds"),
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err) // only the constant lengths of keys could be wrong
	}
	return value
}

func random(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.Read(data) // it never fails
	return data
}

func derive(key []byte, info string) []byte { return must(hkdf.Expand(sha256.New, key, info, keySize)) }

func gcm(key []byte) cipher.AEAD { return must(cipher.NewGCM(must(aes.NewCipher(key)))) }

// Each message has a key of its own, so the nonce can be fixed, and there is no limit to their number.
var zeroNonce = make([]byte, 12)

// Overhead returns how many bytes [Keys.Seal] adds.
func (k *Keys) Overhead() int {
	if k == nil {
		return 0
	}
	return saltSize + TagSize
}

// Seal appends a message to dst, encrypted and bound to a context.
func (k *Keys) Seal(dst, message, context []byte) []byte {
	if k == nil {
		return append(dst, message...)
	}
	salt := random(saltSize)
	return gcm(derive(k.messages, string(salt))).Seal(append(dst, salt...), zeroNonce, message, context)
}

// Open is the reverse of [Keys.Seal]. It works in place: the result is a part of sealed.
func (k *Keys) Open(sealed, context []byte) ([]byte, error) {
	if k == nil {
		return sealed, nil
	}
	if len(sealed) < k.Overhead() {
		return nil, errForged
	}
	message, err := gcm(derive(k.messages, string(sealed[:saltSize]))).Open(sealed[saltSize:saltSize], zeroNonce, sealed[saltSize:], context)
	if err != nil {
		return nil, errForged
	}
	return message, nil
}
