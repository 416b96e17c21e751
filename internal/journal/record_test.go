package journal

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/meta"
)

func TestRecordGivesBackItsChanges(t *testing.T) {
	const volume = 5
	commit := meta.Commit{Epoch: 3, Seq: 9, Hash: [32]byte{4, 5}}
	h := headerOf(recordMagic, volume, commit.Mark())
	h.Parent = [32]byte{1, 2, 3}
	want := &meta.Changes{
		Inodes:  []meta.Inode{{Ino: 2, Size: 1 << 60, Mtime: meta.Time{Sec: -1 << 40, Nsec: 999_999_999}, Target: "\xff"}},
		Entries: []meta.Entry{{Dir: 1, Name: "not\xffutf8\n", Ino: 2}},
	}
	for ino := range uint64(200_000) { // more than a CBOR decoder takes by default
		want.DeadInodes = append(want.DeadInodes, ino)
	}
	record, err := encode(nil, h, want)
	check(t, err)
	gotHeader, got, err := decode(nil, h, record)
	check(t, err)
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" || gotHeader.Parent != h.Parent {
		t.Errorf("got the parent %x and the changes (-want +got):\n%s", gotHeader.Parent, diff)
	}
	if named, ok := parseRecordName(recordOf(commit).name); !ok || named != commit {
		t.Errorf("its name gives %v", named)
	}
	if _, ok := parseRecordName(recordOf(commit).name + ".tmp-12"); ok {
		t.Error("an unfinished upload passes for a record")
	}

	if _, _, err := decode(nil, headerOf(recordMagic, volume+1, commit.Mark()), record); err == nil {
		t.Error("another volume's record was accepted")
	}
	record[len(recordMagic)+3] = format.Newest + 1 // the last byte of the format
	if _, _, err := decode(nil, h, record); !errors.Is(err, format.NewerError(format.Newest+1)) {
		t.Errorf("a newer format gave %v", err)
	}
}
