package integration

import (
	"bytes"
	"cmp"
	endian "encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

// unpacker reads all objects of a volume's peers as docs/internals/format.md describes them, with no regard for which are needed.
type unpacker struct {
	*volume
	keys    *seal.Keys
	chunks  map[meta.ID]map[int64]meta.Chunk // that any record names, by pack and offset
	content map[string][]byte                // by the path of a file or the id of a pack
	opaque  []string                         // what could not be unpacked, and so may hold anything
}

// traces returns the files of the state directory, the objects and the packs that hold one of some texts, or that cannot be unpacked.
func (v *volume) traces(texts ...string) []string {
	v.t.Helper()
	u := unpacker{volume: v, chunks: map[meta.ID]map[int64]meta.Chunk{}, content: map[string][]byte{}}
	packs := map[meta.ID][][]byte{}
	for path, digest := range files(v.t, append([]string{v.state}, v.dirs...)...) {
		if digest == "other" {
			continue
		}
		data, err := os.ReadFile(path)
		check(v.t, err)
		u.content[path] = data
		if bytes.HasPrefix(data, []byte("rcfs-key")) && u.keys == nil {
			u.keys, _ = seal.Unwrap(data, fixturePassphrase, endian.BigEndian.Uint64(data[33:]))
		}
	}
	for _, path := range slices.Sorted(maps.Keys(u.content)) {
		switch data := u.content[path]; {
		case bytes.HasPrefix(data, []byte("rcfs-log")), bytes.HasPrefix(data, []byte("rcfspart")):
			u.unpackRecord(path, data)
		case strings.Contains(path, ".tmp-"):
			u.opaque = append(u.opaque, path)
		case strings.HasPrefix(filepath.Base(filepath.Dir(path)), "packs-"):
			id := meta.ID(endian.BigEndian.Uint64(data[20:]))
			packs[id] = append(packs[id], data)
		}
	}
	for id, fragments := range packs {
		u.unpackChunks(id, u.decodePack(fragments))
	}
	found := u.opaque
	for place, data := range u.content {
		if slices.ContainsFunc(texts, func(text string) bool { return bytes.Contains(data, []byte(text)) }) {
			found = append(found, strings.TrimPrefix(place, v.root+"/"))
		}
	}
	slices.Sort(found)
	return found
}

func (u *unpacker) unpackRecord(path string, data []byte) {
	const header = 76
	frames, err := zstd.NewReader(nil)
	check(u.t, err)
	defer frames.Close()
	body, err := u.keys.Open(slices.Clone(data[header:]), data[:header])
	if err == nil {
		body, err = frames.DecodeAll(body, nil)
	}
	var changes struct {
		Chunks []meta.Chunk `cbor:"6,keyasint"`
	}
	if err != nil || cbor.Unmarshal(body, &changes) != nil {
		u.opaque = append(u.opaque, path)
	}
	u.content[path] = body
	for _, c := range changes.Chunks {
		if u.chunks[c.Pack] == nil {
			u.chunks[c.Pack] = map[int64]meta.Chunk{}
		}
		u.chunks[c.Pack][c.Offset] = c
	}
}

// decodePack returns nil if the fragments are too few.
func (u *unpacker) decodePack(fragments [][]byte) (pack []byte) {
	const tag = 16
	first, be := fragments[0], endian.BigEndian
	code, err := codec.New(strings.TrimRight(string(first[36:44]), "\x00"), int(be.Uint16(first[44:])), int(be.Uint16(first[46:])))
	check(u.t, err)
	size, blockSize := int(be.Uint64(first[50:])), int(be.Uint32(first[58:]))
	coefficients, blocks := make([][]byte, code.Fragments()), map[int][]byte{}
	for _, f := range fragments {
		slot, count := int(be.Uint16(f[48:])), be.Uint32(f[62:])
		coefficients[slot], blocks[slot] = f[66:][:count], f[66+count+tag:]
	}
	var rows []codec.Row
	for slot := range blocks {
		for i := range code.Rows(slot) {
			rows = append(rows, codec.Row{Fragment: slot, Index: i})
		}
	}
	layout, err := code.Layout(coefficients)
	check(u.t, err)
	plan, err := layout.PlanRead(rows)
	if err != nil {
		return nil
	}
	stripes := (size-1)/(blockSize*code.Symbols()) + 1
	for stripe := range stripes {
		var in [][]byte
		for _, r := range plan.Reads() {
			in = append(in, blocks[r.Fragment][(r.Index*stripes+stripe)*(blockSize+tag):][:blockSize])
		}
		out, err := plan.Outputs(in)
		check(u.t, err)
		pack = append(pack, bytes.Join(out, nil)...)
	}
	return pack[:size]
}

func (u *unpacker) unpackChunks(id meta.ID, pack []byte) {
	name, chunks := "pack "+id.String(), chunk.NewCodec(u.keys, true)
	for offset := int64(0); offset < int64(cmp.Or(len(pack), 1)); {
		c, known := u.chunks[id][offset]
		if !known || pack == nil {
			u.opaque = append(u.opaque, name)
			return
		}
		content, err := chunks.Open(pack[offset:][:c.Length], c.Size, c.Hash)
		check(u.t, err)
		u.content[name], offset = append(u.content[name], content...), offset+c.Length
	}
}
