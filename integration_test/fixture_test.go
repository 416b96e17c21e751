package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Each archive in testdata holds volumes as a release stored them, and copies of their files. An
// archive never changes. A new format adds one:
//
//	go test -tags fixture -run TestWriteFixture -fixture testdata/format-N.tar.gz

const (
	fixtureRoot       = "/srv/rcfs" // where the volumes were when they were made
	fixturePassphrase = "correct horse"
	fixtureTar        = `tar --format=pax --acls --xattrs --xattrs-include='*' --numeric-owner --warning=none`
)

// All are on six peers, of which the last two have been regenerated.
var fixtureVolumes = map[string][]string{
	"plain": {"--compression", "off"}, "encrypted": {"--encrypt"},
	"rs": {"--code", "rs"}, "ommds": {"--code", "ommds"}, "mbr": {"--code", "mbr"},
	"hybrid": {"--code", "hybrid"}, "replica": {"--code", "replica"},
}

func fixtureVolume(t *testing.T, root, name string) *volume {
	check(t, os.MkdirAll(filepath.Join(root, name), 0o755))
	v := planIn(t, filepath.Join(root, name)).withDirs(6)
	if name == "encrypted" {
		v.withPassphrase(fixturePassphrase)
	}
	return v
}

func TestStoredVolumesOpenWhole(t *testing.T) {
	t.Parallel()
	archives, err := filepath.Glob("testdata/format-*.tar.gz")
	check(t, err)
	between(t, "archives", len(archives), 1, 100)
	for _, archive := range archives {
		root := t.TempDir()
		shell(t, ".", fixtureTar+` -xpf "$1" -C "$2"`, archive, root)
		for name := range fixtureVolumes {
			t.Run(filepath.Base(archive)+"/"+name, func(t *testing.T) { checkFixture(t, root, name) })
		}
	}
}

func checkFixture(t *testing.T, root, name string) {
	v := fixtureVolume(t, root, name)
	book, err := os.ReadFile(filepath.Join(v.state, "volume.json"))
	check(t, err)
	check(t, os.WriteFile(filepath.Join(v.state, "volume.json"), bytes.ReplaceAll(book, []byte(fixtureRoot), []byte(root)), 0o600))
	compare := func() {
		equal(t, "the files", describe(t, v.path("tree"), true), describe(t, filepath.Join(root, "now"), true))
		equal(t, "the snapshot", describe(t, v.path(".snapshots/then/tree"), true), describe(t, filepath.Join(root, "then"), true))
	}
	made := tool(t, "sqlite3", filepath.Join(v.state, "index.db"), "PRAGMA user_version")
	v.mount()
	compare()
	s := v.status("healthy")
	equal(t, "warnings, as of an index that was rebuilt", slices.DeleteFunc(s.Warnings, func(w string) bool { return strings.Contains(w, "overdue") }), []string{})
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 0)
	v.unmount()
	// Reading leaves the index such that the release that made it still opens it.
	version := func() string { return tool(t, "sqlite3", filepath.Join(v.state, "index.db"), "PRAGMA user_version") }
	equal(t, "the version of the index", version(), made)
	v.store(onePack)
	equal(t, "the version after a change", version(), "2\n")

	v.loseAllBut([]int{5, 4, 3, 2}[:s.K]...).mount()
	compare()
	v.compare(onePack)
	v.unmount()
}
