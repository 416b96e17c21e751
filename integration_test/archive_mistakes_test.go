package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// localNames lists all below a local directory.
func localNames(t *testing.T, dir string) string {
	t.Helper()
	return strings.TrimSpace(shell(t, dir, `find . -mindepth 1 -printf '%P\n' | LC_ALL=C sort | tr '\n' ' '`))
}

func TestRestoreDeletesNothingThatALocalPathExcludes(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	v.backup(0, v.source(`touch file; ln -s . ../home`))
	home := filepath.Join(v.root, "home")
	v.env = append(v.env, "HOME="+home)
	docs := v.source(`touch tilde spelled resolved relative other`)
	v.restore("--delete", "--exclude=~/docs/tilde", "--exclude", home+"/docs/spelled", "--exclude", docs+"/resolved",
		"--exclude", "home/docs/relative", "/docs", home)
	equal(t, "the files", localNames(t, docs), "file relative resolved spelled tilde")
}

func TestRestoreDoesNotEmptyADiskThatTheBackupLeftOut(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	docs := v.source(`mkdir nas ../nas; touch ../nas/photo.jpg`)
	v.wrapper = []string{"unshare", "-m", "sh", "-c", `mount --bind nas docs/nas && exec "$@"`, "sh"}
	v.backup(0, "--exclude", "nas/*", docs)
	equal(t, "failures", v.restoreExits(6, "--delete", "/docs", v.root).failedPaths(), "docs/nas")
	v.restore("--delete", "--include", "*.jpg", "/docs", v.root)
	v.restore("--delete", "--exclude", "nas/*", "/docs", v.root)
	equal(t, "the disk", localNames(t, v.root+"/nas"), "photo.jpg")
}

func TestRestoreSparesAPeerAtAnotherAddressAndThePassphrase(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3)
	docs := v.source(`echo old >passphrase`)
	v.env = append(v.env, "RCFS_PASSWORD_FILE="+docs+"/passphrase")
	v.init("--encrypt").backup(0, docs)
	v.source(`echo newer >../new`)
	v.ok("key", "passwd", "--new-password-file", v.root+"/new")
	v.source(`cp ../new passphrase`)
	check(t, os.Rename(v.dirs[0], docs+"/peer"))
	before := localNames(t, docs)
	equal(t, "the files deleted", v.restore("--delete", "/docs", v.root).Deleted, 0)
	equal(t, "the names", localNames(t, docs), before)
	equal(t, "the passphrase", shell(t, docs, "cat passphrase"), "newer\n")
}

func TestAPatternIgnoresDirectoriesAboveTheSource(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	above := filepath.Base(v.root)
	docs := v.source(`touch file old`)
	equal(t, "the files", v.backup(0, "--exclude", "**/"+above+"/**", "--exclude", above+"/docs/old", docs).Files, 1)
}

func TestDotDotLeadsWhereItDoesForOtherPrograms(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	v.source(`touch wrong; mkdir -p ../disk/{docs,work}; touch ../disk/docs/right; ln -s disk/work ../work`)
	v.wrapper = []string{"sh", "-c", `cd work && exec "$@"`, "sh"}
	v.backup(0, "../docs")
	equal(t, "the copy", v.ok("ls", "/docs").stdout, "right\n")
	v.backup(0, "--into", "again", v.root+"/work/../docs")
	v.restore("--delete", "/again/docs", "..")
	equal(t, "the directory beside the link", localNames(t, v.root+"/docs"), "wrong")
}

func TestBackupSeesThroughWhatWasPutOnABareMountPoint(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	docs := v.source(`mkdir disk; touch file`)
	v.wrapper = []string{"unshare", "-m", "sh", "-c", `cd docs && mount -t tmpfs x disk && mkdir disk/photos && touch disk/photos/a && exec "$@"`, "sh"}
	v.backup(0, docs, docs+"/disk")
	v.wrapper = nil

	v.source(`mkdir -p disk/photos/2025`)
	v.refuses(1, "--allow-empty", "backup", docs+"/disk")
	contains(t, v.backup(6, docs).Problems[0].Reason, "no longer mounted")
	v.source(`rm -r disk/*; touch disk/NOT_MOUNTED`)
	contains(t, v.backup(6, docs).Problems[0].Reason, "no longer mounted")
	equal(t, "the copy", v.ok("ls", "/docs/disk/photos").stdout, "a\n")

	v.source(`mkdir disk/photos; touch disk/photos/a`) // the files have moved to this filesystem
	v.backup(0, docs)
	v.source(`mkdir -p ../only/directories`)
	v.backup(0, v.root+"/only")
	v.backup(0, v.root+"/only")
}

func TestBackupRefusesThePeersOwnObjects(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	logs, err := filepath.Glob(v.dirs[0] + "/*/log")
	check(t, err)
	v.refuses(1, "part of the volume", "backup", logs[0])
}

func TestNightlyFileAsPeopleSaveIt(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	file, source := filepath.Join(v.root, "job.backup"), "source = "+v.source(`touch file`)+"\n"
	write := func(text string) { check(t, os.WriteFile(file, []byte(text), 0o600)) }
	text := "# The job\n" + source + "exclude = '* # *'\nexclude = #*#\nkeep-last = 2\n"
	write(text)
	want := v.ok("nightly", "--dry-run", file).stdout
	for _, saved := range []string{strings.ReplaceAll(text, "\n", "\r"), "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"} {
		write(saved)
		equal(t, "the commands", v.ok("nightly", "--dry-run", file).stdout, want)
	}
	for line, cause := range map[string]string{
		"exclude = .ssh  # secret": "line 2: a comment needs a line of its own",
		"exclude = [a":             `line 2: "[a" is no pattern`,
		"exclude-file = /nowhere":  "line 2: open /nowhere",
		"keep-last = -1":           "line 2: keep-last",
		"keep-last = 0":            "keeps nothing",
	} {
		write(source + line)
		contains(t, v.exits(2, "nightly", "--dry-run", file).stderr, cause)
	}
}
