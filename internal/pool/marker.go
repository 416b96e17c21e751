package pool

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// The directories of a peer.
const (
	LogDir    = "log"
	ClaimsDir = "claims"
)

// PackDirs holds the fragments: those of a pack are in PackDirs[id%16].
var PackDirs = func() (dirs []string) {
	for i := range 16 {
		dirs = append(dirs, fmt.Sprintf("packs-%x", i))
	}
	return dirs
}()

var allDirs = append([]string{LogDir, ClaimsDir}, PackDirs...)

// MarkerName is that of the file which lies beside the directory of a peer's objects.
const MarkerName = "rcfs-peer"

var errBadMarker = errors.New("its marker is damaged")

// marker says to which volume and peer a directory belongs. It is stored as a line of JSON and a line
// with the SHA-256 of that, so that a flipped bit cannot make a peer look like another one.
type marker struct {
	Format int     `json:"rcfs_format"`
	Volume meta.ID `json:"volume"`
	Peer   meta.ID `json:"peer"`
}

func (m marker) encode() []byte {
	line, _ := json.Marshal(m) // numbers and ids always encode
	return format.WithHash(line)
}

func parseMarker(data []byte) (marker, error) {
	line := format.CheckedLine(data)
	if line == nil {
		return marker{}, errBadMarker
	}
	var m marker
	err := json.Unmarshal(line, &m)
	if m.Format > format.Version {
		return marker{}, format.NewerError(m.Format)
	}
	if err != nil {
		return marker{}, errBadMarker
	}
	return m, nil
}

func readMarker(ctx context.Context, store peers.Store) (marker, error) {
	spans := []peers.Span{{Data: make([]byte, 1024)}}
	if err := store.Read(ctx, MarkerName, spans); err != nil {
		return marker{}, err
	}
	return parseMarker(spans[0].Data)
}

func (p *Peer) marker() marker {
	return marker{Format: format.Version, Volume: p.pool.Volume(), Peer: p.ID}
}
