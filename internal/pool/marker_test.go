package pool

import (
	"errors"
	"slices"
	"testing"
)

func TestNoFlippedBitMakesAMarkerAnother(t *testing.T) {
	want := marker{Format: Format, Volume: 0xabc, Peer: 0xdef}
	data := want.encode()
	if got, err := parseMarker(data); got != want || err != nil {
		t.Fatalf("got %v, %v", got, err)
	}
	for bit := range 8 * len(data) {
		damaged := slices.Clone(data)
		damaged[bit/8] ^= 1 << (bit % 8)
		if got, err := parseMarker(damaged); !errors.Is(err, errBadMarker) {
			t.Fatalf("with bit %d flipped, got %v, %v", bit, got, err)
		}
	}
}

func TestNewerMarkerIsRefusedWhateverElseItHolds(t *testing.T) {
	if _, err := parseMarker(sealLine([]byte(`{"volume": 12, "rcfs_format": 99}`))); !errors.Is(err, NewerFormat(99)) {
		t.Fatalf("got %v", err)
	}
}
