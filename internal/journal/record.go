package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/fxamacker/cbor/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// maxRecord bounds a record, stored or unpacked. Commits are cut far below it.
const maxRecord = 1 << 30

var recordMagic = [8]byte([]byte("rcfs-log"))

// header starts a record, in big-endian order. The changes follow as CBOR in a zstd frame.
type header struct {
	Magic      [8]byte
	Format     uint32
	Volume     meta.ID
	Epoch, Seq uint64
	Parent     [32]byte
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err) // the options below are constants
	}
	return value
}

// Names need not be UTF-8, so all strings are stored as byte strings.
var (
	cborEncoder = must(cbor.EncOptions{String: cbor.StringToByteString}.EncMode())
	cborDecoder = must(cbor.DecOptions{
		ByteStringToString: cbor.ByteStringToStringAllowed,
		MaxArrayElements:   math.MaxInt32,
		ExtraReturnErrors:  cbor.ExtraDecErrorUnknownField,
	}.DecMode())
	zstdEncoder = sync.OnceValue(func() *zstd.Encoder {
		return must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20)))
	})
	zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
		return must(zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxRecord)))
	})
)

// encodeRecord returns the record that follows parent.
func encodeRecord(volume meta.ID, epoch uint64, parent meta.Commit, changes *meta.Changes) (meta.Commit, []byte, error) {
	h := header{Magic: recordMagic, Format: pool.Format, Volume: volume, Epoch: epoch, Seq: parent.Seq + 1, Parent: parent.Hash}
	record, err := binary.Append(nil, binary.BigEndian, h)
	if err != nil {
		return meta.Commit{}, nil, err
	}
	body, err := cborEncoder.Marshal(changes)
	if err != nil {
		return meta.Commit{}, nil, err
	}
	if len(body) > maxRecord/2 {
		return meta.Commit{}, nil, fmt.Errorf("a commit of %d bytes is too large", len(body))
	}
	record = zstdEncoder().EncodeAll(body, record)
	return meta.Commit{Epoch: epoch, Seq: h.Seq, Hash: sha256.Sum256(record), Size: int64(len(record))}, record, nil
}

// decodeRecord returns the parent's hash and the changes of the record of a commit.
func decodeRecord(volume meta.ID, commit meta.Commit, record []byte) ([32]byte, *meta.Changes, error) {
	var h header
	n, err := binary.Decode(record, binary.BigEndian, &h)
	switch {
	case err != nil || h.Magic != recordMagic:
		return h.Parent, nil, errors.New("not a commit record")
	case h.Format > pool.Format:
		return h.Parent, nil, pool.NewerFormat(h.Format)
	case h.Volume != volume || h.Epoch != commit.Epoch || h.Seq != commit.Seq:
		return h.Parent, nil, errors.New("the record does not match its name")
	}
	body, err := zstdDecoder().DecodeAll(record[n:], nil)
	if err != nil {
		return h.Parent, nil, err
	}
	changes := new(meta.Changes)
	return h.Parent, changes, cborDecoder.Unmarshal(body, changes)
}

func recordName(c meta.Commit) string { return fmt.Sprintf("%016x-%016x-%x", c.Epoch, c.Seq, c.Hash) }

func recordPath(c meta.Commit) string { return pool.LogDir + "/" + recordName(c) }

// parseRecordName returns a commit without its size.
func parseRecordName(name string) (c meta.Commit, ok bool) {
	raw, err := hex.DecodeString(string(bytes.ReplaceAll([]byte(name), []byte("-"), nil)))
	if err != nil || len(raw) != 48 {
		return c, false
	}
	c = meta.Commit{Epoch: binary.BigEndian.Uint64(raw), Seq: binary.BigEndian.Uint64(raw[8:]), Hash: [32]byte(raw[16:])}
	return c, recordName(c) == name
}

// newer orders commits: a later epoch overrules an earlier one, whatever its length.
func newer(a, b meta.Commit) bool {
	return a.Epoch > b.Epoch || a.Epoch == b.Epoch && a.Seq > b.Seq
}
