package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

// paste runs in a shell the first text of some output that a pattern's group matches.
func (v *volume) paste(shell, pattern, output string) {
	v.t.Helper()
	found := regexp.MustCompile(pattern).FindStringSubmatch(output)
	if found == nil {
		v.t.Fatalf("nothing is like %s in:\n%s", pattern, output)
	}
	cmd := exec.CommandContext(v.t.Context(), shell, "-c", found[1])
	cmd.Dir, cmd.Env = v.root, v.command().Env
	cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	if out, err := cmd.CombinedOutput(); err != nil {
		v.t.Fatalf("%s -c %q: %v\n%s", shell, found[1], err, out)
	}
}

const recoverLine = `(?m)^    (.*rcfs recover .*)$`

func TestRescueSheetAndOneAddressAreEachEnough(t *testing.T) {
	t.Parallel()
	server, h := testbed.NewS3(t, t.TempDir()), newHosts(t)
	v := h.volume(2).withPrefixes(server, 1)
	odd := filepath.Join(v.root, "it's $HOME \xff")
	v.withPeer(odd, odd).withPassphrase("correct horse")
	v.peers[2] += "&capacity=1GB"
	printed := v.ok(append([]string{"init", "--encrypt"}, v.peers...)...).stdout
	sheet := v.store(oneFile).ok("rescue-sheet").stdout
	contains(t, printed, sheet)
	for _, need := range []string{"the passphrase", "SSH key", "S3 keys"} {
		contains(t, sheet, need)
	}
	for _, secret := range []string{"correct horse", server.AccessKey, server.SecretKey} {
		equal(t, "a secret is printed", strings.Contains(printed, secret), false)
	}
	contains(t, sheet, decode[struct{ Command string }](t, v.ok("rescue-sheet", "--json")).Command+"\n")

	for _, shell := range []string{"sh", "bash"} {
		w := v.elsewhere()
		w.env = append(server.Env(), "RCFS_PASSWORD=correct horse") // and no ssh command
		w.paste(shell, recoverLine, sheet)
		w.status("healthy")
	}
	w := v.elsewhere()
	contains(t, w.ok("recover", v.peers[1]).stdout, "Next: rcfs restore / DEST")
	w.status("healthy")
	w.wrapper = withoutFUSE
	w.refuses(1, "not needed for rcfs restore", "mount", w.mnt)
	w.ok("restore", "/", w.mnt)
	w.compare(oneFile)
}

func TestBucketOfAPlainVolumeGetsNoKeysUntilItIsNamed(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(1)
	server := testbed.NewS3(t, t.TempDir())
	bill := v.withBilledBucket(server, "")
	v.withPrefixes(server, 1).init()
	bill.requests.Store(0)
	w := v.elsewhere()
	refusal := w.exits(1, "recover", v.peers[0]).stderr
	equal(t, "requests", bill.requests.Load(), 0)
	w.paste("sh", `run: (rcfs recover .*)`, refusal)
	w.status("healthy")
}

func TestRecoveryFollowsAMoveAndNotTheCopyThatWasLeft(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(5).init("-k", "3").store(oneFile)
	moved := v.dirs[0] + "-moved"
	tool(t, "cp", "-a", v.dirs[0], moved)
	restore := v.hide(4) // so that it does not learn of the move
	contains(t, v.ok("peer", "move", v.peers[0], moved).stdout, "out of date")
	v.store(content{"later": mib})
	restore()
	contains(t, v.ok("rescue-sheet").stdout, moved)
	for _, given := range []int{0, 1, 4} {
		w := v.elsewhere()
		s := w.recover("degraded", v.peers[given])
		equal(t, "the first peer", s.Peers[0].Location, moved)
		equal(t, "a warning of the copy", strings.Contains(strings.Join(s.Warnings, ""), "old copy"), given == 0)
	}

	// The others belong with the original, and not with a copy of it.
	copied := v.dirs[1] + "-copy"
	tool(t, "cp", "-a", v.dirs[1], copied)
	v.elsewhere().refuses(1, "is also at "+v.peers[1], "recover", copied)
}

func TestMoveOnASecondMachineLeavesTheWriterAlone(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	w := v.elsewhere()
	w.recover("healthy", v.peers[0])
	link := filepath.Join(w.root, "link")
	check(t, os.Symlink(v.dirs[0], link))
	before := files(t, v.dirs...)
	contains(t, w.ok("peer", "move", v.peers[0], link).stdout, "do not know the new address")
	equal(t, "the peers", files(t, v.dirs...), before)

	w.store(oneFile).ok("scrub", "--due")
	equal(t, "the first peer once it is the writer", v.elsewhere().recover("healthy", v.peers[1]).Peers[0].Location, link)
}

func TestAdviceWorksWhenPasted(t *testing.T) {
	t.Parallel()
	for _, shell := range []string{"sh", "bash"} {
		v := plan(t)
		v.env = []string{"HOME=" + v.root}
		check(t, os.WriteFile(filepath.Join(v.root, "pass word"), []byte("correct horse\n"), 0o600))
		flags := []string{"--volume=~/my state", "--password-file=~/pass word"}
		v.ok(append([]string{"init", "--encrypt", "~/one", "~/it's two", "~/three"}, flags...)...)
		two := filepath.Join(v.root, "it's two")
		tool(t, "find", two, "-mindepth", "1", "-delete")
		v.paste(shell, `Next: (.*)`, v.exits(3, append(flags, "status")...).stdout)
		v.ok(append(flags, "status")...)

		check(t, os.Rename(two, two+"\tmoved"))
		v.paste(shell, `run: (rcfs peer move .*)`, v.exits(1, append(flags, "peer", "add", "~/it's two\tmoved")...).stderr)
		v.ok(append(flags, "status")...)

		// The last words of a line are a command, with nothing after it.
		one := filepath.Join(v.root, "one")
		tool(t, "find", one, "-mindepth", "1", "-delete")
		check(t, os.WriteFile(filepath.Join(one, "notes"), nil, 0o600))
		v.paste(shell, `beside them, run: (.*)`, v.exits(3, append(flags, "status")...).stdout)
		v.ok(append(flags, "status")...)
		if _, err := os.Stat(filepath.Join(v.root, "~")); err == nil {
			t.Error("a directory named ~ was made")
		}
	}
}

func TestVolumeInADirectoryNamedTildeIsStillFound(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init("--volume=./~/state")
	v.env = []string{"HOME=" + v.root}
	v.ok("status", "--volume=~/state")
}
