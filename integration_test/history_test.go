package integration

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// pastVolume returns a mounted volume with the snapshots mon, tue and wed, and changes after those that were not synced.
func pastVolume(t *testing.T) *volume {
	v := newVolume(t).mount()
	night := func(name, date, script string) {
		shell(t, v.mnt, script)
		v.ok("snapshot", "create", name, "--time", date)
	}
	night("mon", "2025-01-06", `mkdir -p docs/old pics; echo one > docs/Plan.txt; echo keep > docs/old/keep; echo x > "pics/it's gone.jpg"
		echo same > docs/same; ln docs/Plan.txt hard; ln -s docs link; echo f > kind; touch -d @1700000000 docs/Plan.txt docs/same`)
	night("tue", "2025-01-07", `echo two 1<> docs/Plan.txt; touch -d @1700000000 docs/Plan.txt; cp -a docs/same new; mv new docs/same
		mv docs/old docs/new; rm kind; mkdir kind`)
	night("wed", "2025-01-08", `chmod 600 docs/Plan.txt; rm pics/*`)
	shell(t, v.mnt, `echo three > docs/Plan.txt; echo odd > $'pics/new\nline\xff'`)
	return v
}

// pasteLast runs the command that ends some output, in a shell.
func (v *volume) pasteLast(output string) string {
	v.t.Helper()
	line := output[strings.LastIndex(output, "rcfs "):]
	return shell(v.t, v.root, `PATH=$1:$PATH; export RCFS_VOLUME=$2; `+line, filepath.Dir(binary), v.state)
}

func (v *volume) checkHistory() {
	t := v.t
	t.Helper()
	for line, want := range map[string]string{
		"ls":                               "docs\nhard\nkind\nlink\npics\n",
		"ls pics":                          `new\nline\xff` + "\n",
		"ls .snapshots/mon/docs":           "Plan.txt\nold\nsame\n",
		"ls -R --at 2025-01-06T12:00:00 /": "/docs\n/docs/Plan.txt\n/docs/old\n/docs/old/keep\n/docs/same\n/hard\n/kind\n/link\n/pics\n/pics/it's gone.jpg\n",
		"cat docs/Plan.txt":                "three\n",
		"cat --snapshot tue /hard":         "two\n",
		"find plan.* -i":                   "/docs/Plan.txt\n",
		"find plan.*":                      "",
		"find new/*":                       "/docs/new/keep\n",
		"find k* docs --snapshot mon":      "/docs/old/keep\n",
		"find --all-snapshots k*":          "/docs/new/keep  [tue, wed, now]\n/docs/old/keep  [mon]\n/kind  [mon, tue, wed, now]\n",
		"find --all-snapshots kind/":       "/kind  [tue, wed, now]\n",
		"diff mon tue": "M /docs/Plan.txt\n+ /docs/new/  (moved from /docs/old)\n+ /docs/new/keep\n- /docs/old/\n- /docs/old/keep\n" +
			"M /hard\nT /kind/  (file to directory)\n",
		"diff tue wed":              "U /docs/Plan.txt  (mode)\nU /hard  (mode)\n- /pics/it's gone.jpg\n",
		"diff wed tue pics":         "+ /pics/it's gone.jpg\n",
		"diff wed":                  "M /docs/Plan.txt\nM /hard\n" + `+ /pics/new\nline\xff` + "\n",
		"diff wed docs":             "M /docs/Plan.txt\n",
		"diff --at 2025-01-09 hard": "M /hard\n",
		"diff wed wed":              "",
	} {
		equal(t, line, v.ok(strings.Fields(line)...).stdout, want)
	}
	contains(t, v.ok("ls", "-lR", "--snapshot", "wed").stdout, "\n-rw-------     0     0            4 2023-11-1")
	contains(t, v.ok("ls", "-l", "link").stdout, " /link -> docs\n")

	type version struct {
		Size      int64
		Change    string
		Snapshots []string
		Current   bool
	}
	versions := func(path string) []version {
		return decode[struct{ Versions []version }](t, v.ok("versions", "--json", path)).Versions
	}
	equal(t, "versions", versions("docs/Plan.txt"), []version{
		{4, "added", []string{"mon"}, false}, {4, "modified", []string{"tue"}, false}, {4, "metadata", []string{"wed"}, false}, {6, "modified", []string{}, true},
	})
	equal(t, "versions of a copy", versions("docs/same"), []version{{5, "added", []string{"mon", "tue", "wed"}, true}})
	contains(t, v.ok("versions", "pics/it's gone.jpg").stdout, `rcfs restore --snapshot tue '/pics/it'\''s gone.jpg' restored`)

	type file struct{ Path, Type, Change string }
	type list struct{ Files, Changes []file }
	equal(t, "ls", decode[list](t, v.ok("ls", "--json", "docs/new")).Files, []file{{"docs/new/keep", "file", ""}})
	equal(t, "ls of nothing", decode[list](t, v.ok("ls", "--json", "kind")).Files, []file{})
	equal(t, "find", decode[list](t, v.ok("find", "--json", "--all-snapshots", "old")).Files, []file{{"docs/old", "directory", ""}})
	equal(t, "diff", decode[list](t, v.ok("diff", "--json", "mon", "tue", "docs/old")).Changes, []file{{"docs/old", "", "removed"}, {"docs/old/keep", "", "removed"}})
	contains(t, v.ok("diff", "--json", "wed").stdout, `"pics/new\u000aline\udcff"`)
}

func TestHistoryMountedAndNot(t *testing.T) {
	t.Parallel()
	v := pastVolume(t)
	v.checkHistory()
	equal(t, "a path in the mount", v.ok("cat", v.path(".snapshots/mon/hard")).stdout, "one\n")
	equal(t, "snapshots in the mount", v.ok("diff", v.path(".snapshots/tue/"), v.path(".snapshots/wed"), v.path("hard")).stdout, "U /hard  (mode)\n")
	v.unmount()

	before := files(t, v.dirs...)
	v.checkHistory()
	equal(t, "the peers after reading", files(t, v.dirs...), before)

	v.refuses(1, "is a directory", "cat", "docs")
	v.refuses(1, "symbolic link to docs", "cat", "link")
	v.refuses(1, "no /nothing in the snapshot mon", "ls", "--snapshot", "mon", "nothing")
	v.refuses(1, "no snapshot \"thu\"", "diff", "thu")
	v.refuses(1, "no snapshot \"thu\"", "diff", "mon", "thu", "docs")
	v.refuses(1, "\"thu\" is no snapshot, and no path", "diff", "mon", "thu")
	v.refuses(1, "in any snapshot", "find", "--all-snapshots", "*", "nothing")
	v.refuses(2, "needs a snapshot", "diff")
	v.refuses(2, "is no pattern", "find", "a[")
	v.refuses(2, "give one", "find", "--all-snapshots", "--snapshot", "mon", "*")
	contains(t, v.pasteLast(v.exits(1, "cat", "link/same").stderr), " /docs/same\n")
	contains(t, v.pasteLast(v.exits(1, "cat", "pics/it's gone.jpg").stderr), "mon, tue\n")
	contains(t, v.pasteLast(v.exits(1, "versions", "plan").stderr), "/docs/Plan.txt  [mon, tue, wed, now]")

	v.hide(0, 1, 2, 3) // too few to commit, or to read any content
	equal(t, "diff without peers", v.ok("diff", "tue", "wed", "docs").stdout, "U /docs/Plan.txt  (mode)\n")
	equal(t, "cat without peers", v.exits(1, "cat", "hard").stdout, "")
}

func TestHistoryLeavesAReleasedIndexAsItIs(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	shell(t, ".", fixtureTar+` -xpf testdata/format-1.tar.gz -C "$1"`, root)
	v := fixtureVolume(t, root, "plain")
	book := filepath.Join(v.state, "volume.json")
	shell(t, root, `sed -i "s|$1|$2|g" "$3"`, fixtureRoot, root, book)
	before := files(t, v.dirs...)

	then, now := describe(t, root+"/then", false), describe(t, root+"/now", false)
	var added, removed int
	for name := range now {
		if then[name] == "" {
			added++
		}
	}
	for name := range then {
		if now[name] == "" {
			removed++
		}
	}
	changes := "\n" + v.ok("diff", "then", "tree").stdout
	between(t, "names that differ", added+removed, 1, 1000)
	equal(t, "added and removed", []int{strings.Count(changes, "\n+ "), strings.Count(changes, "\n- ")}, []int{added, removed})
	equal(t, "files now", strings.Count(v.ok("ls", "-R", "tree").stdout, "\n"), len(now))
	equal(t, "files ever", strings.Count(v.ok("find", "--all-snapshots", "*", "tree").stdout, "\n"), len(now)+removed)
	contains(t, v.ok("versions", "tree").stdout, "then, now\n")
	equal(t, "the archive", describe(t, v.untar("--snapshot", "then", "tree")+"/tree", true), describe(t, root+"/then", true))

	equal(t, "the version of the index", tool(t, "sqlite3", filepath.Join(v.state, "index.db"), "PRAGMA user_version"), "1\n")
	equal(t, "the peers", files(t, v.dirs...), before)
}

func TestHistoryOfBackups(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	check(t, os.Mkdir(v.root+"/docs", 0o755))
	check(t, writeNoise(v.root+"/docs/large", 3*mib))
	shell(t, v.root+"/docs", `echo 1 > copied; echo 2 > "it's gone"; echo 3 > private`)
	v.ok("backup", "--name", "first", "docs")
	shell(t, v.root+"/docs", `cp -a copied new; mv new copied; rm it*; chmod 600 private; echo 4 > new
		touch -r large ../time; printf other | dd of=large bs=1M seek=2 conv=notrunc status=none; touch -r ../time large`)
	v.ok("backup", "docs")

	v.loseAllBut(0, 1, 2, 3)
	v.mount("--read-only")
	changes := v.ok("diff", "first", "latest")
	equal(t, "the changes", changes.stdout, "- /docs/it's gone\nM /docs/large\n+ /docs/new\nU /docs/private  (mode)\n")
	equal(t, "the newest", v.ok("cat", v.path(".snapshots/latest/docs/new")).stdout, "4\n")
	v.pasteLast(changes.stderr)
	v.pasteLast(v.ok("versions", "docs/large").stdout)
	equal(t, "what the hints have restored", shell(t, v.root, `cat restored/it*`), "2\n")
	restored, err := os.ReadFile(v.root + "/restored/large")
	check(t, err)
	equal(t, "the older version", bytes.Equal(restored, randomBytes("large", 3*mib)), true)
	v.unmount()
}

func TestHistoryReadsUndoStatesOnlyByName(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, `mkdir docs; echo only > docs/copy`)
	v.ok("sync")
	shell(t, v.mnt, `rm -r docs`)
	v.ok("sync")
	name := decode[struct{ States []struct{ Name string } }](t, v.ok("undo", "--json")).States[0].Name
	equal(t, "the changes", v.ok("diff", name).stdout, "- /docs/\n- /docs/copy\n")
	equal(t, "the content", v.ok("cat", "--snapshot", name, "docs/copy").stdout, "only\n")
	equal(t, "all snapshots", v.ok("find", "--all-snapshots", "copy").stdout, "")
	v.pasteLast(v.exits(1, "versions", "docs/copy").stderr)
	equal(t, "what the hint has restored", shell(t, v.root, `cat restored/copy`), "only\n")
	v.unmount()
}
