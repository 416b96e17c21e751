package integration

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// untar unpacks what cat --tar gives into a new directory.
func (v *volume) untar(args ...string) string {
	v.t.Helper()
	dir, archive := v.t.TempDir(), filepath.Join(v.t.TempDir(), "files.tar")
	check(v.t, os.WriteFile(archive, []byte(v.ok(append([]string{"cat", "--tar"}, args...)...).stdout), 0o600))
	shell(v.t, dir, fixtureTar+` -xpf "$1"`, archive)
	return dir
}

func TestCatGivesTheOddTreeToTar(t *testing.T) {
	t.Parallel()
	source, v := oddTree(t), newVolume(t).mount()
	shell(t, source, `setfattr -n 'user.a=b%3D' -v 1 sparse; ln fifo a/fifo; ln -s "$(printf 'x%.0s' {1..300})" far; ln nnn* $'not\xffutf8' a/b/c`)
	check(t, writeNoise(source+"/large", 9*mib+1))
	shell(t, v.mnt, `mkdir deep; cp -a "$1" deep/odd`, source)
	check(t, os.Remove(source+"/socket"))
	verify := func() {
		equal(t, "the tree", describe(t, v.untar("deep/odd")+"/odd", true), describe(t, source, true))
		for _, name := range []string{"sparse", "large"} {
			want, err := os.ReadFile(filepath.Join(source, name))
			check(t, err)
			equal(t, "the content of "+name, v.ok("cat", "deep/odd/"+name).stdout == string(want), true)
		}
	}
	verify()
	v.unmount()
	verify()
	contains(t, v.ok("cat", "--tar", "/").stderr, "/deep/odd/socket is a socket")
	equal(t, "the root", describe(t, v.untar("/")+"/deep/odd", true), describe(t, source, true))

	onTerminal := shell(t, v.root, `RCFS_VOLUME=$2 script -qec "$1 cat --tar /" /dev/null || echo "status $?"`, binary, v.state)
	contains(t, onTerminal, "not for a terminal")
	contains(t, onTerminal, "status 2")

	v.hide(0, 1, 2)
	tar := exec.Command("tar", "-t")
	tar.Stdin = strings.NewReader(v.exits(1, "cat", "--tar", "/").stdout)
	said, _ := tar.CombinedOutput()
	contains(t, string(said), "Unexpected EOF")
}

// begin starts a command, and returns once it has printed a byte. It then waits for its reader.
func (v *volume) begin(args ...string) (cmd *exec.Cmd, stdout io.ReadCloser, stderr *bytes.Buffer) {
	v.t.Helper()
	cmd, stderr = v.command(args...), new(bytes.Buffer)
	cmd.Stderr = stderr
	stdout, err := cmd.StdoutPipe()
	check(v.t, err)
	check(v.t, cmd.Start())
	_, err = stdout.Read(make([]byte, 1))
	check(v.t, err)
	return cmd, stdout, stderr
}

func TestOutputThatIsCutShortNeverSucceeds(t *testing.T) {
	t.Parallel()
	const size = 20 * mib
	v := newVolume(t).mount().write(content{"large": size})
	shell(t, v.mnt, `mkdir many; cd many; seq -f '%0250g' 5000 | xargs touch`)
	v.ok("snapshot", "create", "one")
	cutShort := func(meanwhile func(), cause string, args ...string) []byte {
		cmd, stdout, stderr := v.begin(args...)
		meanwhile()
		rest, err := io.ReadAll(stdout)
		check(t, err)
		equal(t, "the end of "+args[0], fmt.Sprint(cmd.Wait()), "exit status 1")
		contains(t, stderr.String(), cause)
		return rest
	}
	rest := cutShort(func() {
		shell(t, v.mnt, `touch -r large "$1/time"; dd if=/dev/zero of=large bs=1M count=20 conv=notrunc status=none; touch -r "$1/time" large`, v.root)
	}, "changed while it was being read", "cat", "large")
	equal(t, "what was printed is of the old file", bytes.HasPrefix(randomBytes("large", size)[1:], rest), true)

	rest = cutShort(func() { v.ok("snapshot", "delete", "one") }, "snapshot was deleted", "ls", "-R", "--json", "--snapshot", "one")
	equal(t, "the JSON is closed", bytes.Contains(rest, []byte("]}")), false)

	cmd, stdout, _ := v.begin("ls", "-R")
	v.unmount()
	rest, err := io.ReadAll(stdout)
	check(t, err)
	check(t, cmd.Wait())
	equal(t, "lines, from two owners", bytes.Count(rest, []byte("\n")), 5002)

	for _, line := range []string{"ls -R", "find --json *", "cat large", "cat --tar /"} {
		cmd, stdout, stderr := v.begin(strings.Fields(line)...)
		check(t, stdout.Close())
		equal(t, line+" without a reader", fmt.Sprint(cmd.Wait())+stderr.String(), "exit status 141")
	}
	contains(t, shell(t, v.root, `RCFS_VOLUME=$2 "$1" ls 2>&1 > /dev/full || echo "status $?"`, binary, v.state), "no space left on device\nstatus 1")
}
