package journal

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

func TestRecordGivesBackItsChanges(t *testing.T) {
	const volume = 5
	parent := meta.Commit{Seq: 8, Hash: [32]byte{1, 2, 3}}
	want := &meta.Changes{
		Inodes:  []meta.Inode{{Ino: 2, Size: 1 << 60, Mtime: meta.Time{Sec: -1 << 40, Nsec: 999_999_999}, Target: "\xff"}},
		Entries: []meta.Entry{{Dir: 1, Name: "not\xffutf8\n", Ino: 2}},
	}
	for ino := range uint64(200_000) { // more than a CBOR decoder takes by default
		want.DeadInodes = append(want.DeadInodes, ino)
	}
	commit, record, err := encodeRecord(volume, 3, parent, want)
	check(t, err)
	gotParent, got, err := decodeRecord(volume, commit, record)
	check(t, err)
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" || gotParent != parent.Hash {
		t.Errorf("got the parent %x and the changes (-want +got):\n%s", gotParent, diff)
	}
	if named, ok := parseRecordName(recordName(commit)); !ok || named != (meta.Commit{Epoch: 3, Seq: 9, Hash: commit.Hash}) {
		t.Errorf("its name gives %v", named)
	}
	if _, ok := parseRecordName(recordName(commit) + ".tmp-12"); ok {
		t.Error("an unfinished upload passes for a record")
	}

	if _, _, err := decodeRecord(volume+1, commit, record); err == nil {
		t.Error("another volume's record was accepted")
	}
	record[len(recordMagic)+3]++ // the last byte of the format
	if _, _, err := decodeRecord(volume, commit, record); !errors.Is(err, pool.NewerFormat(pool.Format+1)) {
		t.Errorf("a newer format gave %v", err)
	}
}
