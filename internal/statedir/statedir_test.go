package statedir

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/renameio/v2"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestReplaceNeverWritesInPlace(t *testing.T) {
	for _, replace := range []func(string, []byte) error{HistoryFile.Replace, HistoryFile.ReplaceUnsynced} {
		dir, link := t.TempDir(), filepath.Join(t.TempDir(), "link")
		expect.NoError(t, replace(dir, []byte("old")))
		expect.NoError(t, os.Link(HistoryFile.In(dir), link))
		expect.NoError(t, replace(dir, []byte("new")))
		for path, want := range map[string]string{link: "old", HistoryFile.In(dir): "new"} {
			got, err := os.ReadFile(path)
			expect.NoError(t, err)
			expect.Equal(t, path, string(got), want)
		}
		info, err := os.Stat(HistoryFile.In(dir))
		expect.NoError(t, err)
		expect.Equal(t, "mode", info.Mode(), 0o600)

		expect.NoError(t, errors.Join(os.Remove(HistoryFile.In(dir)), os.Mkdir(HistoryFile.In(dir), 0o700)))
		expect.Equal(t, "failed on a directory", replace(dir, nil) != nil, true)
		entries, err := os.ReadDir(dir)
		expect.NoError(t, err)
		expect.Equal(t, "files", len(entries), 1)
	}
}

func TestDamagedNoteIsTheZeroValue(t *testing.T) {
	dir := t.TempDir()
	SaveNote(dir, UptimeFile, []int{1, 2})
	expect.Equal(t, "note", LoadNote[[]int](dir, UptimeFile), []int{1, 2})
	expect.NoError(t, UptimeFile.Replace(dir, []byte(`[1, "two"]`)))
	expect.Equal(t, "damaged note", LoadNote[[]int](dir, UptimeFile), nil)
}

func TestReplacedFileIsPrivateAndACrashLeavesNoDraft(t *testing.T) {
	dir := t.TempDir()
	expect.NoError(t, os.WriteFile(ConfigFile.In(dir), nil, 0o644))
	expect.NoError(t, ConfigFile.Replace(dir, []byte("keys")))
	info, err := os.Stat(ConfigFile.In(dir))
	expect.NoError(t, err)
	expect.Equal(t, "the mode", info.Mode(), 0o600)

	draft, err := renameio.TempFile(dir, ConfigFile.In(dir))
	expect.NoError(t, err)
	expect.NoError(t, draft.File.Close())
	lock, err := Acquire(dir)
	expect.NoError(t, err)
	expect.NoError(t, lock.Close())
	if _, err := os.Stat(draft.Name()); err == nil {
		t.Fatalf("%s is still there", draft.Name())
	}
}
