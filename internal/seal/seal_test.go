package seal

import (
	"bytes"
	"testing"
)

func TestEveryChangedByteOfAMessageIsNoticed(t *testing.T) {
	keys, message, context := Generate(), []byte("a message of some length"), []byte("context")
	sealed := keys.Seal(nil, message, context)
	if got, err := keys.Open(bytes.Clone(sealed), context); err != nil || !bytes.Equal(got, message) || len(sealed) != len(message)+keys.Overhead() {
		t.Fatalf("got %q, %v from %d bytes", got, err, len(sealed))
	}
	if again := keys.Seal(nil, message, context); bytes.Equal(again[saltSize:], sealed[saltSize:]) {
		t.Error("a message was sealed the same way twice")
	}
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		_, changedErr := keys.Open(changed, context)
		if _, cutErr := keys.Open(bytes.Clone(sealed[:i]), context); changedErr == nil || cutErr == nil {
			t.Errorf("a change or cut at byte %d passed", i)
		}
	}
	_, contextErr := keys.Open(bytes.Clone(sealed), nil)
	if _, keyErr := Generate().Open(sealed, context); contextErr == nil || keyErr == nil {
		t.Error("another context or key passed")
	}
}

func TestTagsAndHashesDependOnTheKeyAndThePlace(t *testing.T) {
	tags, hashes, gears, signatures := map[[TagSize]byte]bool{}, map[[32]byte]bool{}, map[[256]uint64]bool{}, map[string]bool{}
	for _, keys := range []*Keys{nil, Generate(), Generate()} {
		for bits := range uint64(32) {
			tags[keys.Tagger(bits&1, bits&2).Tag(bits&4, uint32(bits&8), []byte{byte(bits & 16)})] = true
		}
		hashes[keys.ChunkHash(nil)], gears[keys.Gears()], signatures[keys.Signature("name")] = true, true, true
	}
	if len(tags) != 96 || len(hashes) != 3 || len(gears) != 3 || len(signatures) != 3 {
		t.Errorf("%d tags, %d hashes, %d tables and %d signatures differ", len(tags), len(hashes), len(gears), len(signatures))
	}
}

func TestWrappedKeyOpensForItsPassphraseAndVolumeAlone(t *testing.T) {
	keys := Generate()
	wrapped := keys.Wrap("caf\u00e9", 1, 2)
	if got, id := Unwrap(wrapped, "cafe\u0301", 1); got == nil || id != 2 || got.ChunkHash(nil) != keys.ChunkHash(nil) {
		t.Fatal("the other spelling of the accent does not open it")
	}
	greedy := bytes.Clone(wrapped)
	greedy[12] = 0xff // four terabytes
	for name, try := range map[string]func() (*Keys, uint64){
		"another passphrase": func() (*Keys, uint64) { return Unwrap(wrapped, "cafe", 1) },
		"another volume":     func() (*Keys, uint64) { return Unwrap(wrapped, "caf\u00e9", 3) },
		"a huge cost":        func() (*Keys, uint64) { return Unwrap(greedy, "caf\u00e9", 1) },
	} {
		if got, _ := try(); got != nil {
			t.Errorf("%s opens it", name)
		}
	}
}

func FuzzWrappedKey(f *testing.F) {
	f.Add(Generate().Wrap("x", 1, 2))
	f.Fuzz(func(t *testing.T, wrapped []byte) {
		if w, ok := parseKeyHeader(wrapped); ok && (len(wrapped) != WrappedSize || w.Passes*uint32(w.Lanes) == 0 || uint64(w.KiB)*uint64(w.Passes) > 4<<20) {
			t.Fatalf("%+v was accepted in %d bytes", w, len(wrapped))
		}
	})
}
