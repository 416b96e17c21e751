package journal

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/fxamacker/cbor/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

// These bound a record or a part, stored or unpacked. Both are cut far below them.
const (
	maxRecord = 256 << 20
	maxRows   = 1 << 21 // in one list
)

var (
	recordMagic = [8]byte([]byte("rcfs-log"))
	partMagic   = [8]byte([]byte("rcfspart"))
)

// header starts a record, in big-endian order. The changes follow as CBOR in a zstd frame, sealed.
// A part of a checkpoint looks the same, with the place of its base and no links.
type header struct {
	Magic      [8]byte
	Format     uint32
	Volume     meta.ID
	Epoch, Seq uint64
	Parent     [32]byte
	Checkpoint uint64 // the last commit, up to this one, that records a checkpoint; or 0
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
		MaxArrayElements:   maxRows,
		ExtraReturnErrors:  cbor.ExtraDecErrorUnknownField,
	}.DecMode())
	zstdEncoder = sync.OnceValue(func() *zstd.Encoder {
		return must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20)))
	})
	zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
		return must(zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxRecord)))
	})
)

func encode(keys *seal.Keys, h header, changes *meta.Changes) ([]byte, error) {
	h.Format = uint32(changes.Format())
	data, err := binary.Append(nil, binary.BigEndian, h)
	if err != nil {
		return nil, err
	}
	convertNumbers(changes, toDeltas)
	body, err := cborEncoder.Marshal(changes)
	convertNumbers(changes, fromDeltas)
	if err != nil {
		return nil, err
	}
	// Nothing is stored that could not be read back.
	if len(body) > maxRecord/2 || cborDecoder.Wellformed(body) != nil {
		return nil, fmt.Errorf("a commit of %d bytes is too large", len(body))
	}
	return keys.Seal(data, zstdEncoder().EncodeAll(body, nil), slices.Clone(data)), changes.Validate()
}

// decodeHeader checks that data is what want describes, apart from its links to other records.
func decodeHeader(want header, data []byte) (h header, body []byte, err error) {
	n, err := binary.Decode(data, binary.BigEndian, &h)
	switch {
	case err != nil || h.Magic != want.Magic:
		return h, nil, errors.New("it has no header")
	case h.Format > format.Newest:
		return h, nil, format.NewerError(h.Format)
	case h.Volume != want.Volume || h.Epoch != want.Epoch || h.Seq != want.Seq || h.Checkpoint > h.Seq:
		return h, nil, errors.New("its header does not match its name")
	}
	return h, data[n:], nil
}

func decode(keys *seal.Keys, want header, data []byte) (header, *meta.Changes, error) {
	h, body, err := decodeHeader(want, data)
	if err == nil {
		body, err = keys.Open(slices.Clone(body), data[:len(data)-len(body)])
	}
	if err == nil {
		body, err = zstdDecoder().DecodeAll(body, nil)
	}
	changes := new(meta.Changes)
	if err == nil {
		err = cborDecoder.Unmarshal(body, changes)
		convertNumbers(changes, fromDeltas)
	}
	return h, changes, cmp.Or(err, changes.Validate())
}

func headerOf(magic [8]byte, volume meta.ID, m meta.Mark) header {
	return header{Magic: magic, Volume: volume, Epoch: m.Epoch, Seq: m.Seq}
}
