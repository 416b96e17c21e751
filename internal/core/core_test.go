package core

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

func run(t *testing.T, test func(t *testing.T, v *Volume, open func() (*Volume, error))) {
	t.Helper()
	memvolume.Run(t, memvolume.Config{}, func(t *testing.T, stored *memvolume.Volume) {
		stored.Close()
		open := func() (*Volume, error) { return Open(t.Context(), stored.Dir, Options{Options: stored.Options()}) }
		v, err := open()
		expect.NoError(t, err)
		defer func() { _ = v.Close() }()
		test(t, v, open)
	})
}

func TestAVolumeIsLockedUntilItIsClosed(t *testing.T) {
	run(t, func(t *testing.T, v *Volume, open func() (*Volume, error)) {
		_, err := open()
		memvolume.ExpectError(t, err, statedir.ErrLocked)
		_, err = v.Tree().Make(tree.RootIno, "uncommitted", tree.Template{Inode: tree.Inode{Mode: syscall.S_IFREG}})
		expect.NoError(t, err)
		expect.NoError(t, os.WriteFile(statedir.ConfigFile.In(v.Repo().Dir()), []byte("rubbish"), 0o600)) // Close writes it again
		expect.NoError(t, v.Close())
		expect.NoError(t, v.Close())

		again, err := open()
		expect.NoError(t, err)
		defer func() { expect.NoError(t, again.Close()) }()
		_, err = again.Tree().Lookup(tree.RootIno, "uncommitted")
		memvolume.ExpectError(t, err, syscall.ENOENT)
		status, err := again.Status(t.Context())
		expect.NoError(t, err)
		expect.Equal(t, "state", status.State, health.Healthy)
	})
}

func TestADirectoryThatHasTakenTheStatesPathIsLeftAlone(t *testing.T) {
	run(t, func(t *testing.T, v *Volume, _ func() (*Volume, error)) {
		dir := v.Repo().Dir()
		expect.NoError(t, os.Rename(dir, filepath.Join(t.TempDir(), "moved")))
		expect.NoError(t, os.Mkdir(dir, 0o700))
		expect.NoError(t, os.WriteFile(statedir.ConfigFile.In(dir), []byte("another's"), 0o600))
		expect.Equal(t, "restored", v.RestoreState(), false)
		content, err := os.ReadFile(statedir.ConfigFile.In(dir))
		expect.NoError(t, err)
		expect.Equal(t, "its configuration", string(content), "another's")
	})
}

func TestAVolumeHasOneMountAtATime(t *testing.T) {
	v := new(Volume)
	end, err := v.BeginMount()
	expect.NoError(t, err)
	if _, err := v.BeginMount(); !errors.Is(err, ErrMounted) {
		t.Fatalf("a second mount gave %v", err)
	}
	end()
	_, err = v.BeginMount()
	expect.NoError(t, err)
}

func TestDuplicatesDistrustWhatAScrubFoundBeforeTheIndexWasLost(t *testing.T) {
	for name, find := range map[string]func(*memvolume.Volume, meta.Pack, health.ScrubResults){
		"a bad block": func(v *memvolume.Volume, p meta.Pack, _ health.ScrubResults) {
			expect.NoError(v.T, v.Repo.Index().NoteBadBlocks(p.Fragments[0], []int{0}))
		},
		"a mismatch": func(_ *memvolume.Volume, p meta.Pack, found health.ScrubResults) { found.Mismatches[p.ID] = nil },
	} {
		t.Run(name, func(t *testing.T) {
			memvolume.Run(t, memvolume.Config{}, func(t *testing.T, stored *memvolume.Volume) {
				content := memvolume.Random(1, 5000)
				stored.Create("file", content)
				stored.Sync()
				ino := stored.Stat("file").Ino
				before, err := stored.Repo.Index().PacksOf(ino)
				expect.NoError(t, err)
				p, err := stored.Repo.Index().Pack(before[0])
				expect.NoError(t, err)
				found, err := health.LoadScrubResults(stored.Repo)
				expect.NoError(t, err)
				find(stored, p, found)
				expect.NoError(t, health.SaveScrubResults(stored.Repo, found))
				stored.Close()
				expect.NoError(t, os.Remove(statedir.IndexFile.In(stored.Dir)))

				v, err := Open(t.Context(), stored.Dir, Options{Options: stored.Options()})
				expect.NoError(t, err)
				defer func() { expect.NoError(t, v.Close()) }()
				expect.NoError(t, v.Tree().Write(ino, 0, content))
				expect.NoError(t, v.Pending().Flush())
				after, err := v.Repo().Index().PacksOf(ino)
				expect.NoError(t, err)
				expect.Equal(t, "stored again", after[0] != p.ID, true)
			})
		})
	}
}
