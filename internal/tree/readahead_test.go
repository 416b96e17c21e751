package tree_test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
)

const smallFile = 4 << 10

var defaultCode = memvolume.Config{Peers: 6, Code: repo.CodeSpec{Code: "rc", N: 6, K: 4}}

// smallTree is a directory of small files that do not compress.
type smallTree struct {
	*volume
	top     uint64
	files   []uint64
	content map[uint64][]byte
	noise   *rand.ChaCha8
}

// newSmallTree makes directories and empty files, whose names and inodes are in different orders.
func newSmallTree(v *volume, name string, dirs, files int) *smallTree {
	s := &smallTree{volume: v, top: v.Mkdir(root, name), content: map[uint64][]byte{}, noise: rand.NewChaCha8([32]byte{name[0]})}
	choice, made := rand.New(s.noise), []uint64{s.top}
	for i := range files {
		for len(made) < dirs*(i+1)/files {
			made = append(made, v.Mkdir(made[choice.IntN(len(made))], fmt.Sprint(choice.Uint64())))
		}
		s.files = append(s.files, v.Make(made[choice.IntN(len(made))], fmt.Sprint(choice.Uint64()), regular))
	}
	return s
}

func (s *smallTree) rewrite(files ...uint64) {
	for _, ino := range files {
		s.content[ino] = make([]byte, smallFile)
		_, _ = s.noise.Read(s.content[ino])
		expect.NoError(s.T, s.Tree.Write(ino, 0, s.content[ino]))
	}
	s.Sync()
}

func (s *smallTree) size() int64 { return int64(len(s.files)) * smallFile }

func (s *smallTree) read(files ...uint64) {
	for _, ino := range files {
		pieces, err := s.Tree.Read(ino, 0, smallFile)
		expect.NoError(s.T, err)
		memvolume.ExpectBytes(s.T, fmt.Sprint("inode ", ino), bytes.Join(pieces, nil), s.content[ino])
	}
}

// programs are the orders in which each takes the entries of a directory.
var programs = map[string]func(a, b tree.Entry) int{
	"tar": func(a, b tree.Entry) int { return strings.Compare(a.Name, b.Name) },
	"cp":  func(a, b tree.Entry) int { return cmp.Compare(a.Ino, b.Ino) },
	"rsync": func(a, b tree.Entry) int {
		return cmp.Or(cmp.Compare(a.Type&syscall.S_IFDIR, b.Type&syscall.S_IFDIR), strings.Compare(a.Name, b.Name))
	},
}

// inOrder returns the files below a directory as a program reads them.
func (s *smallTree) inOrder(program string, dir uint64) (files []uint64) {
	entries, err := s.Tree.List(dir)
	expect.NoError(s.T, err)
	for _, e := range slices.SortedFunc(slices.Values(entries[2:]), programs[program]) {
		if e.Type == syscall.S_IFDIR {
			files = append(files, s.inOrder(program, e.Ino)...)
		} else {
			files = append(files, e.Ino)
		}
	}
	return files
}

// cost is what some reads have taken.
type cost struct {
	bytes                int64
	requests, roundTrips int
}

// coldCost opens the volume anew, and runs some reads. It includes what they prefetch in vain.
func coldCost(v *volume, reads func()) cost {
	const roundTrip = time.Millisecond // on the clock of synctest, which moves only while all wait
	v.Reopen()
	for i := range v.Addresses {
		v.Disk(i).SetHook(func(_ context.Context, op mempeer.Op, name string) error {
			if op == mempeer.Read && memvolume.IsFragment(name) {
				time.Sleep(roundTrip)
			}
			return nil
		})
	}
	before, began := v.Traffic(), time.Now()
	reads()
	waited := time.Since(began)
	time.Sleep(100 * roundTrip)
	synctest.Wait()
	after := v.Traffic()
	return cost{after.BytesRead - before.BytesRead, after.SpansRead - before.SpansRead, int(waited / roundTrip)}
}

func TestScatteredFilesAreFetchedSideBySideInAnyProgramsOrder(t *testing.T) {
	for _, dirs := range []int{1, 20, 300} {
		t.Run(fmt.Sprint(dirs, " directories"), func(t *testing.T) {
			memvolume.Run(t, defaultCode, func(t *testing.T, v *volume) {
				s := newSmallTree(v, "tree", dirs, 400)
				for night := range slices.Chunk(s.files, 40) {
					s.rewrite(night...)
				}
				beside := newSmallTree(v, "unread", 1, 200)
				beside.rewrite(beside.files...)
				for program := range programs {
					c := coldCost(v, func() { s.read(s.inOrder(program, s.top)...) })
					expect.Between(t, "round trips of "+program, c.roundTrips, 1, 30)
					expect.Between(t, "bytes for "+program, c.bytes, s.size(), s.size()*3/2)
				}
			})
		})
	}
}

func TestAgedTreeCostsLittleMoreThanItsSize(t *testing.T) {
	memvolume.Run(t, defaultCode, func(t *testing.T, v *volume) {
		s := newSmallTree(v, "tree", 25, 500)
		s.rewrite(s.inOrder("rsync", s.top)...)
		for program := range programs {
			c := coldCost(v, func() { s.read(s.inOrder(program, s.top)...) })
			expect.Between(t, "requests for the new tree with "+program, c.requests, 1, len(s.files)/4)
		}
		choice := rand.New(s.noise)
		for range 90 {
			var changed []uint64
			for _, i := range choice.Perm(len(s.files))[:len(s.files)/50] {
				changed = append(changed, s.files[i])
			}
			s.rewrite(changed...)
		}
		c := coldCost(v, func() { s.read(s.inOrder("cp", s.top)...) })
		expect.Between(t, "bytes for the aged tree", c.bytes, s.size(), s.size()*3/2)

		v.Reopen()
		before := v.Traffic()
		for _, ino := range s.files {
			v.Create(fmt.Sprint("copy", ino), s.content[ino])
		}
		packs := len(v.Fragments(0))
		v.Sync()
		expect.Equal(t, "packs after a second copy", len(v.Fragments(0)), packs)
		expect.Between(t, "bytes read for it: one of each fragment and of each log", v.Traffic().BytesRead-before.BytesRead, 0, int64((packs+1)*len(v.Addresses)))
	})
}

func TestFilesThatAreReadAtRandomBringNoOthers(t *testing.T) {
	memvolume.Run(t, defaultCode, func(t *testing.T, v *volume) {
		s := newSmallTree(v, "tree", 5, 500)
		s.rewrite(s.files...)
		files := s.inOrder("tar", s.top)
		expect.Equal(t, "bytes for one file", coldCost(v, func() { s.read(files[0]) }).bytes, smallFile)
		expect.Equal(t, "bytes for two neighbours", coldCost(v, func() { s.read(files[:2]...) }).bytes, 2*smallFile)
		rand.New(s.noise).Shuffle(len(files), func(i, j int) { files[i], files[j] = files[j], files[i] })
		expect.Between(t, "bytes for 50 at random", coldCost(v, func() { s.read(files[:50]...) }).bytes, 50*smallFile, 75*smallFile)
	})
}

func TestAReaderThatSkipsFilesDoesNotHaveTheirDirectoryListedAllTheTime(t *testing.T) {
	memvolume.Run(t, defaultCode, func(t *testing.T, v *volume) {
		s := newSmallTree(v, "tree", 1, 3000)
		s.rewrite(s.files...)
		files, walks := s.inOrder("tar", s.top), tree.WalkSet{}
		for five := range slices.Chunk(files, 5) {
			s.read(five[0])
			v.Tree.Walks(walks)
		}
		expect.Between(t, "walks", len(walks), 1, 60)
	})
}

func TestFilesInASnapshotAreFetchedAheadToo(t *testing.T) {
	memvolume.Run(t, defaultCode, func(t *testing.T, v *volume) {
		s := newSmallTree(v, "tree", 10, 200)
		s.rewrite(s.files...)
		expect.NoError(t, errorOf(v.Tree.CreateSnapshot(t.Context(), "night", time.Now())))
		files := s.inOrder("cp", v.Stat(tree.SnapshotDirName+"/night/tree").Ino)
		for i, ino := range s.inOrder("cp", s.top) {
			s.content[files[i]] = s.content[ino]
		}
		expect.Between(t, "round trips", coldCost(v, func() { s.read(files...) }).roundTrips, 1, 20)
	})
}

func TestLargeFileIsReadInLongRanges(t *testing.T) {
	const mib = 1 << 20
	memvolume.Run(t, defaultCode, func(t *testing.T, v *volume) {
		content := random(1, 72*mib)
		ino := v.Create("large", content)
		v.Sync()
		for _, away := range [][]int{nil, {0, 1}} {
			v.SetAway(true, away...)
			c := coldCost(v, func() {
				for at := 0; at < len(content); at += mib / 8 {
					pieces, err := v.Tree.Read(ino, int64(at), mib/8)
					expect.NoError(t, err)
					memvolume.ExpectBytes(t, "a part", bytes.Join(pieces, nil), content[at:][:mib/8])
				}
			})
			expect.Between(t, "requests", c.requests, 1, 2*len(content)/mib)
			expect.Between(t, "bytes", c.bytes, int64(len(content)), int64(len(content))*11/10)
		}
	})
}

func TestReadersOfLargeFilesDoNotPushOutWhatWasFetchedForOthers(t *testing.T) {
	const mib = 1 << 20
	const readers, size = 5, 24 * mib
	run(t, func(t *testing.T, v *volume) {
		var files []uint64
		for i := range readers {
			files = append(files, v.Create(fmt.Sprint(i), random(byte(i), size)))
		}
		v.Sync()
		c := coldCost(v, func() {
			// Each starts a little after the one before.
			for step := range size/mib + 4*readers {
				for i, ino := range files {
					if at := step - 4*i; at >= 0 {
						expect.NoError(t, errorOf(v.Tree.Read(ino, int64(at)*mib, mib)))
					}
				}
			}
		})
		expect.Between(t, "bytes", c.bytes, readers*size, readers*size*21/20)
	})
}
