package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

type backupReport struct {
	Snapshot                                        *struct{ Name, Tag string }
	Files, New, Changed, Removed, Unchanged, Failed int
	ReadBytes                                       int64 `json:"read_bytes"`
	UploadedBytes                                   int64 `json:"uploaded_bytes"`
	ExcludedKept                                    int   `json:"excluded_kept"`
	Problems, Warnings                              []struct{ Path, Reason string }
	LeftOut                                         []string `json:"left_out"`
}

func (b backupReport) changes() [3]int { return [3]int{b.New, b.Changed, b.Removed} }

// backup first lets the clock pass the ctimes of the files, or the next backup would read them again.
func (v *volume) backup(code int, args ...string) backupReport {
	v.t.Helper()
	time.Sleep(30 * time.Millisecond)
	return decode[backupReport](v.t, v.exits(code, append([]string{"backup", "--json"}, args...)...))
}

// source returns a directory docs beside the volume, which a script has filled.
func (v *volume) source(script string) string {
	v.t.Helper()
	dir := filepath.Join(v.root, "docs")
	check(v.t, os.MkdirAll(dir, 0o755))
	shell(v.t, dir, script)
	return dir
}

// namesBelow lists a directory of the mount.
func (v *volume) namesBelow(dir string) string {
	v.t.Helper()
	return strings.TrimSpace(shell(v.t, v.path(dir), `find . -mindepth 1 -printf '%P\n' | LC_ALL=C sort | tr '\n' ' '`))
}

func (v *volume) snapshotCount() int {
	v.t.Helper()
	return len(decode[struct{ Snapshots []struct{} }](v.t, v.ok("snapshot", "list", "--json")).Snapshots)
}

// The comparison before each backup fills the kernel's caches with what is about to change.
func TestAMountShowsAtOnceWhatABackupChanges(t *testing.T) {
	t.Parallel()
	v, source := newVolume(t).mount(), oddTree(t)
	shell(t, source, `head -c 3M /dev/urandom >large; head -c 2M /dev/urandom >linked; ln linked a/linked; mkdir -p deep/er; echo 1 >deep/er/file`)
	inVolume, past := v.path(filepath.Base(source)), map[string]map[string]string{}
	for _, step := range []struct {
		script  string
		changes [3]int
	}{
		{`true`, [3]int{22, 0, 0}},
		{`true`, [3]int{0, 0, 0}},
		{`echo new >later; echo more >>Case; rm case; printf x | dd of=large bs=1 seek=2000000 conv=notrunc status=none`, [3]int{1, 2, 1}},
		{`chmod 600 large; setfattr -x user.a Case; chown -h 9 a/link; setfacl -k shared; touch -d 2001-01-01 a/b`, [3]int{0, 3, 0}},
		{`rm -r deep later; echo file >deep; mkdir later; ln -sfn elsewhere a/link; truncate -s 1M large`, [3]int{1, 2, 2}},
		{`echo more >>linked; ln large a/large; fallocate -p -o 4096 -l 512K large`, [3]int{1, 3, 0}},
		{`cp -a linked copy; mv copy a/linked; mv a/b b`, [3]int{0, 1, 0}},
	} {
		_, _ = os.Lstat(filepath.Join(inVolume, "later"))
		shell(t, source, step.script)
		report := v.backup(0, source+"/")
		if !strings.HasPrefix(step.script, "cp") { // either of two names may count as the changed one
			equal(t, "new, changed and removed after "+step.script, report.changes(), step.changes)
		}
		past[report.Snapshot.Name] = describe(t, source, true)
		equal(t, "the copy after "+step.script, describe(t, inVolume, true), past[report.Snapshot.Name])
		tool(t, "cmp", filepath.Join(source, "large"), filepath.Join(inVolume, "large")) // through the cache
		equal(t, "what rsync would do", tool(t, "rsync", "-aHAXSni", "--delete", "--modify-window=-1", source+"/", inVolume), "")
	}
	v.nowAndLater(func() {
		for name, want := range past {
			equal(t, name, describe(t, v.path(".snapshots/"+name+"/"+filepath.Base(source)), true), want)
		}
	})
}

func TestBackupSkipsAFileOnlyIfNothingHasChanged(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	docs := v.source(`for name in edited swapped spoilt linked; do echo one >$name; done; touch -d 2020-01-01 *`)
	tool(t, "rsync", "-a", docs, v.mnt)
	first := v.backup(0, docs)
	equal(t, "bytes read of what rsync has copied", first.ReadBytes, 0)
	equal(t, "the changes", first.changes(), [3]int{})

	// Sizes and mtimes stay.
	v.source(`echo two >edited; echo two >new; mv new swapped; touch -d 2020-01-01 edited swapped; chmod 600 linked`)
	shell(t, v.mnt, `echo bad >docs/spoilt; touch -d 2020-01-01 docs/spoilt; ln docs/linked outside`)
	equal(t, "the changes by size and mtime", v.backup(0, "--dry-run", "--ignore-inode", docs).changes(), [3]int{0, 1, 0})
	equal(t, "the changes", v.backup(0, docs).changes(), [3]int{0, 4, 0})
	equal(t, "the copy", describe(t, v.path("docs"), true), describe(t, docs, true))
	equal(t, "the mode of a link outside", tool(t, "stat", "-c", "%a", v.path("outside")), "644\n")
	equal(t, "bytes read again", v.backup(0, docs).ReadBytes, 0)

	v.source(`chmod 644 edited`)
	again := v.backup(0, "--reread", docs)
	equal(t, "a backup that reads all", []int64{again.ReadBytes, again.UploadedBytes, int64(again.Unchanged)}, []int64{16, 0, 4})
	v.unmount()
}

func TestAChangedLargeFileCostsItsChange(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs := v.source(`head -c 16M /dev/urandom >image; truncate -s 1T sparse; echo end >>sparse`)
	first := v.backup(0, docs)
	between(t, "bytes read", first.ReadBytes, 16*mib, 17*mib)
	between(t, "bytes uploaded", first.UploadedBytes, 29*mib, 31*mib)
	v.source(`printf x | dd of=image bs=1 seek=9000000 conv=notrunc status=none`)
	between(t, "growth of the peers", v.growth(func() { v.backup(0, docs) }), 1, 4*mib)
	v.mount()
	tool(t, "cmp", filepath.Join(docs, "image"), v.path("docs/image"))
	equal(t, "the sparse file", shell(t, v.mnt, `tail -c 4 docs/sparse; stat -c %b docs/sparse`), "end\n8\n")
	v.unmount()
}

func TestBackupLeavesOutTheVolumeItself(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.root, `echo mine >notes; echo beside >peer0/beside`)
	between(t, "parts left out", len(v.backup(0, "--into", "host/all", v.root).LeftOut), 8, 8)
	copyOfRoot := "host/all/" + filepath.Base(v.root)
	equal(t, "the copy", v.namesBelow(copyOfRoot), "notes peer0 peer0/beside")
	v.refuses(1, "part of the volume", "backup", v.path("host"))
	v.refuses(1, "part of the volume", "backup", v.state)

	v.kill()
	equal(t, "the changes beside a dead mount", v.backup(0, "--into", "host/all", v.root).changes(), [3]int{})
}

func TestBackupExcludes(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	docs := v.source(`mkdir -p old a/old cache false disk 'my dir'; touch a.tmp a/b.tmp keep.tmp old/x a/old/x cache/x false/{x,CACHEDIR.TAG} 'my dir/x' a,b
		echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG
		mount -t tmpfs disk disk; touch disk/x
		printf '\xef\xbb\xbf*.tmp\r\n\r\n# a comment\r\n!keep.tmp\r\n~/docs/my dir/\r\n' >../list`)
	t.Cleanup(func() { tool(t, "umount", filepath.Join(docs, "disk")) })
	v.env = append(v.env, "HOME="+v.root)
	flags := []string{"--exclude-file=~/list", "--exclude", "/docs/old", "--exclude", "a,b", "--exclude-caches", "--one-file-system", docs}
	const wanted = "a a/old a/old/x cache cache/CACHEDIR.TAG disk false false/CACHEDIR.TAG false/x keep.tmp"
	v.backup(0, flags...)
	equal(t, "the copy", v.namesBelow("docs"), wanted)

	v.backup(0, docs)
	all := v.namesBelow("docs")
	equal(t, "excluded names that are kept", v.backup(0, flags...).ExcludedKept, 7)
	equal(t, "the copy", v.namesBelow("docs"), all)
	equal(t, "the changes", v.backup(0, append(flags, "--delete-excluded")...).changes(), [3]int{0, 0, 7})
	equal(t, "the copy", v.namesBelow("docs"), wanted)

	v.refuses(1, "no such file", "backup", "--exclude-file", "nowhere", docs)
	v.refuses(2, "no pattern", "backup", "--exclude", "[a", docs)
	v.unmount()
}

func TestADryRunOfABackupChangesNothing(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs := v.source(`mkdir gone; touch gone/a gone/b same edited`)
	v.backup(0, docs)
	v.source(`rm -r gone; echo more >edited; mkdir -p new; touch new/file`)
	before := files(t, v.dirs...)
	said := v.ok("backup", "--dry-run", docs).stdout
	for _, line := range []string{"changed  " + docs + "/edited\n", "removed  " + docs + "/gone/\n", "new      " + docs + "/new/file\n", "1 new, 1 changed, 2 removed, 1 unchanged"} {
		contains(t, said, line)
	}
	equal(t, "elsewhere", v.backup(0, "--dry-run", "--into", "not/yet", docs).changes(), [3]int{3, 0, 0})
	equal(t, "the peers", files(t, v.dirs...), before)
	equal(t, "the real changes", v.backup(0, docs).changes(), [3]int{1, 1, 2})
}

func TestBackupNamesItsSnapshotAndRefusesWhatWouldCollide(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	docs := v.source(`touch file; mkdir -p other/docs .snapshots; ln -s docs ../link`)
	made := v.backup(0, "--name", "first", "--tag", "home", "link", filepath.Join(docs, "file"))
	equal(t, "the snapshot", *made.Snapshot, struct{ Name, Tag string }{"first", "home"})
	v.refuses(1, "already", "backup", "--name", "first", docs)
	v.refuses(2, "--name", "backup", "--name", "a/b", docs)
	v.refuses(1, "would both become /docs", "backup", docs, filepath.Join(docs, "other/docs"))
	v.refuses(1, "--into", "backup", filepath.Join(docs, ".snapshots"))
	v.refuses(1, "snapshots", "backup", "--into", ".snapshots/x", docs)
	v.refuses(1, "no directory", "backup", "--into", "file", docs)
	v.mount("--read-only")
	v.refuses(1, "read-only", "backup", docs)
	equal(t, "the volume", v.namesBelow(""), "file link link/.snapshots link/file link/other link/other/docs")
	v.unmount()
}

func TestBackupOfPathsOfAnyDepth(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	const descend = `for i in $(seq 30); do name=$(printf 'd%.0s' {1..200}); mkdir -p $name; cd $name; done; `
	v.backup(0, v.source(descend+`echo deep >file; ln -s file link; setfattr -h -n trusted.a -v 1 link`))
	equal(t, "the bottom", shell(t, v.path("docs"), descend+`cat link; getfattr -h --only-values -n trusted.a link`), "deep\n1")
	v.unmount()
}

func TestDiffComparesWithTheSnapshotThatItsPathIsIn(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	for _, name := range []string{"a", "b", "c"} {
		v.backup(0, "--name", name, v.source(`touch `+name))
	}
	equal(t, "the changes", v.ok("diff", "a", "/.snapshots/b/docs").stdout, "+ /docs/b\n")
}
