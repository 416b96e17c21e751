package pool

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/statedir"
)

func TestNoFlippedBitMakesAMarkerAnother(t *testing.T) {
	want := marker{Format: format.Version, Volume: 0xabc, Peer: 0xdef}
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
	if _, err := parseMarker(format.WithHash([]byte(`{"volume": 12, "rcfs_format": 99}`))); !errors.Is(err, format.NewerError(99)) {
		t.Fatalf("got %v", err)
	}
}

func FuzzMarker(f *testing.F) {
	line, _, _ := bytes.Cut(marker{Format: format.Version, Volume: 1, Peer: 2}.encode(), []byte("\n"))
	f.Add(line)
	f.Fuzz(func(t *testing.T, line []byte) {
		_, _ = parseMarker(line)
		m, err := parseMarker(format.WithHash(line))
		if again, againErr := parseMarker(m.encode()); err == nil && (againErr != nil || again != m || m.Format > format.Version) {
			t.Fatalf("%q gives %+v, which gives %+v, %v", line, m, again, againErr)
		}
	})
}

func FuzzConfig(f *testing.F) {
	f.Add([]byte(`{"format":1,"volume":"0000000000000001","peers":[{"id":"0000000000000002","location":"/a"}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		dir := t.TempDir()
		if err := os.WriteFile(statedir.ConfigFile.In(dir), data, 0o600); err != nil {
			t.Fatal(err)
		}
		config, err := statedir.LoadConfig(dir)
		if err != nil {
			return
		}
		p, err := Open(config, Options{})
		if err != nil {
			return
		}
		defer func() { _ = p.Close() }()
		if p.Volume() == 0 {
			t.Fatalf("%q was accepted without a volume", data)
		}
	})
}
