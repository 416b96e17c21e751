package statedir

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func load(t *testing.T, dir string) Settings {
	t.Helper()
	c, err := LoadConfig(dir)
	expect.NoError(t, err)
	return c.Settings()
}

func published(t *testing.T) *Config {
	t.Helper()
	c := NewConfig(t.TempDir(), Settings{Volume: 1})
	expect.NoError(t, c.Publish())
	return c
}

func TestDraftIsWrittenOnlyWhenPublished(t *testing.T) {
	dir := t.TempDir()
	c := NewConfig(dir, Settings{Volume: 1, Encrypted: true, WrappedKeys: [][]byte{{0, 255}}})
	c.SetPeers([]Peer{{ID: 2, Location: "/a", AwaySince: time.Unix(5, 0)}})
	expect.NoError(t, c.Save())
	expect.Equal(t, "the draft exists", ConfigFile.Exists(dir), false)
	expect.NoError(t, c.Publish())
	expect.Equal(t, "settings", load(t, dir), c.Settings())
	expect.Equal(t, "encrypted", IsEncrypted(dir), true)
}

func TestUnchangedSettingsAreNotWrittenAgain(t *testing.T) {
	c := published(t)
	expect.Equal(t, "changed", c.SetPeers([]Peer{{ID: 2}}), true)
	expect.NoError(t, errors.Join(c.Save(), os.Remove(ConfigFile.In(c.Dir()))))
	expect.Equal(t, "changed", c.SetPeers([]Peer{{ID: 2}}), false)
	expect.NoError(t, c.Save())
	expect.Equal(t, "written", ConfigFile.Exists(c.Dir()), false)
}

func TestFailedSaveIsTriedAgain(t *testing.T) {
	c := published(t)
	expect.NoError(t, os.RemoveAll(c.Dir()))
	c.Update(func(s *Settings) { s.ReadOnly = true })
	expect.Equal(t, "the save failed", c.Save() != nil, true)
	expect.NoError(t, os.Mkdir(c.Dir(), 0o700))
	c.SaveIfChanged()
	expect.Equal(t, "read-only", load(t, c.Dir()).ReadOnly, true)
}

func TestEachOfConcurrentSavesHasItsChangeInTheFile(t *testing.T) {
	c := published(t)
	var all sync.WaitGroup
	for id := range meta.ID(8) {
		all.Go(func() {
			peer := Peer{ID: id + 1}
			c.Update(func(s *Settings) { s.Peers = append(slices.Clone(s.Peers), peer) })
			saveErr := c.Save()
			saved, err := LoadConfig(c.Dir())
			if err := errors.Join(saveErr, err); err != nil || !slices.Contains(saved.Settings().Peers, peer) {
				t.Errorf("peer %s is not in the file: %v", peer.ID, err)
			}
		})
	}
	all.Wait()
}

func TestRestoreUndoesAChangeButNotADeletion(t *testing.T) {
	c := published(t)
	expect.NoError(t, os.WriteFile(ConfigFile.In(c.Dir()), []byte("older"), 0o600))
	c.Restore()
	expect.Equal(t, "settings", load(t, c.Dir()), c.Settings())
	expect.NoError(t, os.Remove(ConfigFile.In(c.Dir())))
	c.Restore()
	expect.Equal(t, "written", ConfigFile.Exists(c.Dir()), false)
}

func TestLoadConfigSaysWhatIsWrong(t *testing.T) {
	dir := t.TempDir()
	for content, want := range map[string]string{
		"{\n\n!":                     "line 3",
		`{}`:                         "names no volume",
		`{"format":99,"volume":[1]}`: "format 99",
		`{"volume":"0000000000000001","peers":[null]}`: "a peer has no id",
	} {
		expect.NoError(t, os.WriteFile(ConfigFile.In(dir), []byte(content), 0o600))
		_, err := LoadConfig(dir)
		expect.Contains(t, fmt.Sprint(err), want)
	}
}
