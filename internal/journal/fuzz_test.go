package journal

import (
	"encoding/binary"
	"path/filepath"
	"testing"

	"github.com/rcfs/rcfs/meta"
)

var fuzzHeader = headerOf(recordMagic, 5, meta.Mark{Epoch: 3, Seq: 9})

func everyKindOfChange() *meta.Changes {
	code, hash := meta.Settings{Code: "rc", N: 2, K: 1}, make([]byte, 32)
	return &meta.Changes{
		Settings: &code, Roster: []meta.Member{{ID: 1, Location: "/a"}},
		Packs:      []meta.Pack{{ID: 7, Settings: code, Size: 9, BlockSize: 64, Fragments: []meta.Fragment{{Pack: 7}, {Pack: 7, Slot: 1}}}},
		Fragments:  []meta.Fragment{{Pack: 7, Peer: 1, Generation: 2, Size: 99, SHA256: hash, Coefficients: []byte{1}}},
		Chunks:     []meta.Chunk{{ID: 1, Pack: 7, Length: 5, Size: 5, Hash: hash}, {ID: 2, Pack: 7, Offset: 5, Length: 4, Size: 4, Hash: hash}},
		Inodes:     []meta.Inode{{Ino: 2, Size: 5}},
		Entries:    []meta.Entry{{Dir: 1, Name: "a", Ino: 2}, {Dir: 1, Name: "b"}},
		Extents:    []meta.Extent{{Ino: 2, Length: 4, Chunk: 1, Skip: 1}},
		Slices:     []meta.Slice{{From: 1, Skip: 1, Length: 4, To: 2}},
		DeadInodes: []uint64{3}, DeadPacks: []meta.ID{8},
		Checkpoint: &meta.Checkpoint{ID: 4, Base: meta.Mark{Epoch: 1, Seq: 1}, Hash: hash, Parts: []meta.Part{{Size: 1, SHA256: hash}}},
		Compress:   new(true), Keys: []meta.Key{{ID: 1, Wrapped: hash}}, Snapshots: []meta.Snapshot{{Number: 2, Name: "s"}}, DeadSnapshots: []uint64{1},
		Rows: []meta.Rows{{Born: 1, Died: 3, Inodes: []meta.Inode{{Ino: 2}}}},
		Past: &meta.Past{Lineage: meta.Lineage{{Epoch: 1, Seq: 1}}},
	}
}

// FuzzRecord covers the header and the compression.
func FuzzRecord(f *testing.F) {
	record, err := encode(nil, fuzzHeader, everyKindOfChange())
	if err != nil {
		f.Fatal(err)
	}
	f.Add(record)
	f.Fuzz(func(t *testing.T, data []byte) {
		h, changes, err := decode(nil, fuzzHeader, data)
		if err != nil {
			return
		}
		if _, err := encode(nil, h, changes); err != nil || h.Seq != fuzzHeader.Seq || h.Volume != fuzzHeader.Volume {
			t.Fatalf("accepted the header %+v, with changes that give %v", h, err)
		}
	})
}

// FuzzChanges covers what lies within, as far as the index.
func FuzzChanges(f *testing.F) {
	seed := everyKindOfChange()
	convertNumbers(seed, toDeltas)
	body, err := cborEncoder.Marshal(seed)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(body)
	f.Add([]byte{0xa1, 0x07, 0x9b, 0x7f, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}) // 2⁶³ inodes
	f.Fuzz(func(t *testing.T, body []byte) {
		start, err := binary.Append(nil, binary.BigEndian, fuzzHeader)
		check(t, err)
		_, changes, err := decode(nil, fuzzHeader, zstdEncoder().EncodeAll(body, start))
		if err != nil {
			return
		}
		db, err := meta.Open(filepath.Join(t.TempDir(), "index"))
		check(t, err)
		defer func() { check(t, db.Close()) }()
		applyErr := db.Apply(meta.Commit{Epoch: 1, Seq: 1}, body, changes, false)
		head, err := db.Head()
		check(t, err)
		if (head.Seq == 1) != (applyErr == nil) {
			t.Fatalf("the head is %d after %v", head.Seq, applyErr)
		}
		check(t, db.Check(t.Context()))
	})
}

func FuzzNames(f *testing.F) {
	f.Add(recordOf(meta.Commit{Epoch: 1, Seq: 2}).name)
	f.Add(partsOf(everyKindOfChange().Checkpoint)[0].name)
	f.Add(claim{epoch: 1, writer: 2}.name())
	f.Fuzz(func(t *testing.T, name string) {
		commit, isRecord := parseRecordName(name)
		_, _, isPart := parsePartName(name)
		c, isClaim := parseClaimName(name)
		if isRecord && (isPart || isClaim || commit.Seq == 0) || isPart && isClaim || isClaim && int64(c.epoch+era) < 0 {
			t.Fatalf("%q is a record: %v, a part: %v, a claim: %v", name, isRecord, isPart, isClaim)
		}
	})
}
