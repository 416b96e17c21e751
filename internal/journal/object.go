package journal

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"iter"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Object is a commit record, a part of a checkpoint or a wrapped key: what the log directory of a peer holds.
type Object struct {
	name string
	size int64
	hash [32]byte
	seq  uint64 // of a record; 0 for the others
	key  string // the content of a wrapped key
}

func (o Object) path() string { return pool.LogDir + "/" + o.name }

// The name of a record is its epoch, its sequence number and its hash in hexadecimal, with hyphens between.
// Each listing of a log parses all of them, so this does without fmt.
const recordNameLength = 16 + 1 + 16 + 1 + 64

func appendRecordName(name []byte, c meta.Commit) []byte {
	var number [8]byte
	for _, n := range [...]uint64{c.Epoch, c.Seq} {
		binary.BigEndian.PutUint64(number[:], n)
		name = append(hex.AppendEncode(name, number[:]), '-')
	}
	return hex.AppendEncode(name, c.Hash[:])
}

func recordOf(c meta.Commit) Object {
	return Object{name: string(appendRecordName(make([]byte, 0, recordNameLength), c)), size: c.Size, hash: c.Hash, seq: c.Seq}
}

// parseRecordName returns a commit without its size.
func parseRecordName(name string) (c meta.Commit, ok bool) {
	if len(name) != recordNameLength {
		return c, false
	}
	var text [recordNameLength]byte
	var raw [48]byte
	if _, err := hex.Decode(raw[:], append(append(append(text[:0], name[:16]...), name[17:33]...), name[34:]...)); err != nil {
		return c, false
	}
	c = meta.Commit{Epoch: binary.BigEndian.Uint64(raw[:]), Seq: binary.BigEndian.Uint64(raw[8:]), Hash: [32]byte(raw[16:])}
	return c, string(appendRecordName(text[:0], c)) == name && c.Seq > 0
}

const partName = "part-%016x-%016x-%08x"

func partsOf(c *meta.Checkpoint) []Object {
	parts := make([]Object, len(c.Parts))
	for i, p := range c.Parts {
		parts[i] = Object{name: fmt.Sprintf(partName, c.Base.Seq, uint64(c.ID), i), size: p.Size}
		copy(parts[i].hash[:], p.SHA256)
	}
	return parts
}

// parsePartName returns the sequence number of the checkpoint's base, and its id.
func parsePartName(name string) (base uint64, id meta.ID, ok bool) {
	var number uint32
	_, err := fmt.Sscanf(name, partName, &base, &id, &number)
	return base, id, err == nil && fmt.Sprintf(partName, base, uint64(id), number) == name
}

// listing maps the names in a peer's log directory to their sizes.
type listing map[string]int64

func listLog(ctx context.Context, peer *pool.Peer) (listing, error) {
	objects, err := peer.List(ctx, pool.LogDir)
	log := make(listing, len(objects))
	for _, o := range objects {
		if !o.Dir {
			log[o.Name] = o.Size
		}
	}
	return log, err
}

func (l listing) holds(o Object) bool { return l[o.name] == o.size }

func (l listing) has(name string) bool {
	_, ok := l[name]
	return ok
}

// commits yields the commits without their sizes.
func (l listing) commits() iter.Seq[meta.Commit] {
	return func(yield func(meta.Commit) bool) {
		for name := range l {
			if c, ok := parseRecordName(name); ok && !yield(c) {
				return
			}
		}
	}
}

// newest returns the zero value if there is no record.
func (l listing) newest() (newest commitName) {
	var last string // the names of records sort as their commits do
	for name := range l {
		if name <= last {
			continue
		}
		if c, ok := parseRecordName(name); ok {
			newest, last = nameOf(c), name
		}
	}
	return newest
}

// download returns a peer's copy of an object, or nil if it is not intact. It fails only if the peer does
// not permit the read, which is no sign of damage.
func download(ctx context.Context, peer *pool.Peer, o Object) ([]byte, error) {
	if o.size <= 0 || o.size > maxRecord {
		return nil, nil
	}
	spans := []peers.Span{{Data: make([]byte, o.size)}}
	switch err := peer.Read(ctx, o.path(), spans); {
	case errors.Is(err, fs.ErrPermission):
		return nil, advice.AddFor(err, advice.GrantAccess, peer.String())
	case err == nil && sha256.Sum256(spans[0].Data) == o.hash:
		return spans[0].Data, nil
	}
	return nil, nil
}
