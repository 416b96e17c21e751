package tree_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

const block = 128 << 10

// sendDraft writes content into a draft for a name in the root. Blocks of zeros become holes. It calls between
// after each piece, and returns the edit that finishes the draft, and how many bytes are not in holes.
func sendDraft(v *volume, name string, content []byte, between func()) (edit tree.Edit, allocated int64) {
	v.T.Helper()
	old, _ := v.Tree.Lookup(root, name)
	piece := tree.Piece{Dir: root, Name: name, Old: old}
	for data := range slices.Chunk(content, block) {
		if piece.Data = nil; slices.Max(data) > 0 {
			piece.Data = data
		}
		draft, err := v.Tree.Mirror().Write(piece)
		expect.NoError(v.T, err)
		piece.Draft, piece.Offset, allocated = draft, piece.Offset+int64(len(data)), allocated+int64(len(piece.Data))
		between()
	}
	file := tree.Inode{Mode: regular, Size: int64(len(content)), Mtime: tree.Now(), Ctime: tree.Now()}
	return tree.Edit{Name: name, Action: tree.PutDraft, From: piece.Draft, File: file, Old: old}, allocated
}

func apply(v *volume, edit tree.Edit) tree.Outcome {
	v.T.Helper()
	outcomes, err := v.Tree.Mirror().Apply(v.T.Context(), tree.Edits{Dir: root, Edits: []tree.Edit{edit}})
	expect.NoError(v.T, err)
	return outcomes[0]
}

func put(v *volume, name string, content []byte) tree.Outcome {
	v.T.Helper()
	edit, _ := sendDraft(v, name, content, func() {})
	return apply(v, edit)
}

// repackAll moves every chunk that is not pinned, as gc might.
func repackAll(v *volume) {
	var packs []meta.Pack
	for p, err := range v.Repo.Index().Packs() {
		expect.NoError(v.T, err)
		packs = append(packs, p)
	}
	dead, err := v.Repo.Index().DeadPacks()
	expect.NoError(v.T, err)
	expect.NoError(v.T, v.Repo.Retire(v.T.Context(), &meta.Changes{DeadPacks: dead}))
	_, _ = v.Repo.Repack(v.T.Context(), slices.DeleteFunc(packs, func(p meta.Pack) bool { return slices.Contains(dead, p.ID) }))
}

func mutate(r *rand.Rand, content []byte) []byte {
	content = slices.Clone(content)
	at, noise := r.IntN(len(content)), random(byte(r.Uint32()), 1+r.IntN(5*block))
	switch r.IntN(6) {
	case 0:
		return append(content, noise...)
	case 1:
		return content[:max(at, 3*block)]
	case 2:
		return slices.Insert(content, at, noise[:min(len(noise), 100)]...)
	case 3:
		clear(content[at:min(len(content), at+4*block)])
	case 4:
		copy(content[at:], noise)
	}
	return content
}

func TestADraftReplacesItsFileWholeOrNotAtAll(t *testing.T) {
	for seed := range uint64(3) {
		run(t, func(t *testing.T, v *volume) {
			r := rand.New(rand.NewPCG(seed, 1))
			v.Tree.KeepUndo(time.Duration(seed) * time.Hour)
			content, past := random(1, 24*block+5), map[string][]byte{}
			put(v, "file", content)
			v.Sync()
			for round := range 12 {
				next := mutate(r, content)
				edit, allocated := sendDraft(v, "file", next, func() {
					switch r.IntN(25) {
					case 0, 1:
						v.Sync()
					case 2:
						repackAll(v)
					}
				})
				v.ExpectContent("file", content)
				if round%5 == 4 { // a crash
					v.Sync()
					v.Reopen()
					continue
				}
				expect.Equal(t, "raced", apply(v, edit).Raced, false)
				content = next
				repackAll(v)
				v.ExpectContent("file", content)
				expect.Equal(t, "bytes outside holes", v.Stat("file").Allocated, allocated)
				name := fmt.Sprint("round", round)
				_, err := v.Tree.CreateSnapshot(t.Context(), name, time.Now())
				expect.NoError(t, err)
				past[".snapshots/"+name+"/file"] = content
				if round%4 == 2 {
					_, err := v.Tree.Link(v.Stat("file").Ino, root, name)
					expect.NoError(t, err)
					past[name] = content
					v.Sync()
				}
			}
			recovered := v.Recovered()
			for path, want := range past {
				recovered.ExpectContent(path, want)
			}
			expect.NoError(t, v.Repo.Index().CheckCounts(t.Context()))
		})
	}
}

func TestADraftIsNotMixedWithAFileThatChangedMeanwhile(t *testing.T) {
	for _, linked := range []bool{false, true} {
		run(t, func(t *testing.T, v *volume) {
			content := random(1, 24*block)
			ino := put(v, "file", content).Ino
			if linked {
				_, err := v.Tree.Link(ino, root, "other")
				expect.NoError(t, err)
			}
			v.Sync()
			edit, _ := sendDraft(v, "file", append(slices.Clone(content), 1), func() {})
			time.Sleep(time.Millisecond)
			expect.NoError(t, v.Tree.Write(ino, 0, []byte("through the mount")))
			expect.Equal(t, "raced", apply(v, edit).Raced, true)
			copy(content, "through the mount")
			v.ExpectContent("file", content)
		})
	}
}

func TestAChangedFileKeepsItsOtherExtents(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		content := random(1, 160*block)
		ino := put(v, "file", content).Ino
		v.Sync()
		before, err := v.Repo.Files().Mappings(ino, 0, int64(len(content)))
		expect.NoError(t, err)
		expect.Equal(t, "the same content", put(v, "file", content), tree.Outcome{Ino: ino, SameContent: true})

		content[len(content)/2]++
		traffic := v.Traffic()
		expect.Equal(t, "the outcome", put(v, "file", content), tree.Outcome{Ino: ino})
		rows := new(meta.Changes)
		v.Tree.AddOpenGroupTo(rows)
		expect.Between(t, "extents in the commit", len(rows.Extents), 1, 2)
		expect.Between(t, "extents of the file", len(before), 20, 80)
		v.Sync()
		expect.Between(t, "bytes put", v.Traffic().BytesPut-traffic.BytesPut, 1, 3<<20)
		v.ExpectContent("file", content)
	})
}

func TestAnUnfinishedDraftStaysUntilItIsReplacedOrIdle(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		orphans := func() int {
			v.Sync()
			found, err := v.Repo.Files().Orphans()
			expect.NoError(t, err)
			return len(found)
		}
		content := bytes.Repeat(random(1, block), 12)
		sendDraft(v, "a", content, func() {})
		edit, _ := sendDraft(v, "b", content, func() {})
		expect.NoError(t, errorOf(v.Tree.Committer().GiveWay()))
		expect.Equal(t, "drafts", orphans(), 2)
		put(v, "a", content)
		expect.Equal(t, "drafts after a is whole", orphans(), 1)
		time.Sleep(24 * time.Hour)
		expect.NoError(t, v.Tree.Committer().ExpireUndo())
		expect.Equal(t, "drafts on the next night", orphans(), 1)
		expect.NoError(t, errorOf(v.Tree.Committer().GiveWay()))
		expect.Equal(t, "drafts once the space is wanted", orphans(), 0)
		expect.Equal(t, "raced", apply(v, edit).Raced, true)
		expect.Equal(t, "names", namesIn(v, root), []string{"a"})
	})
}

func TestAPurgeGivesUpTheDraftOfAnInterruptedBackup(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		sendDraft(v, "secret", random(1, 12*block), func() {})
		time.Sleep(tree.DraftIdleTime)
		expect.NoError(t, v.Tree.Purge(t.Context(), []string{"/secret"}))
		expect.Equal(t, "files without a name", len(v.Tree.Nameless()), 0)
	})
}
