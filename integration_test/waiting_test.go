package integration

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

// firstWords starts a command, and returns the first line of its standard error and its end.
func (v *volume) firstWords(args ...string) (line string, wait func() error) {
	v.t.Helper()
	cmd := v.command(args...)
	stderr, err := cmd.StderrPipe()
	check(v.t, errors.Join(err, cmd.Start()))
	line, _ = bufio.NewReader(stderr).ReadString('\n')
	return line, func() error {
		_, _ = io.Copy(io.Discard, stderr)
		return cmd.Wait()
	}
}

func TestMountNamesTheHostThatItWaitsFor(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(1).withDirs(2).init()
	h.relays[0].Stall(0)
	line, wait := v.firstWords("mount", v.mnt, "--peer-timeout", "5m")
	equal(t, "the message", line, "rcfs: waiting for peer "+v.peers[0]+" to answer\n")
	h.relays[0].Resume()
	check(t, wait())
	v.ok("unmount")
}

func TestCommandsSayThatTheyWaitForAScrub(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": 8 * mib})
	check(t, os.Remove(filepath.Join(v.state, "control")))
	slow := v.command("scrub", "--bwlimit", "8KiB")
	check(t, slow.Start())
	eventually(t, "the first scrub has the volume", func() bool {
		_, err := os.Stat(filepath.Join(v.state, "control"))
		return err == nil
	})
	mount := make(chan func() error)
	go func() {
		line, wait := v.firstWords("mount", v.mnt)
		if line != "rcfs: waiting for another rcfs process to let go of the volume\n" {
			t.Errorf("mount says %q", line)
		}
		mount <- wait
	}()
	line, waitForScrub := v.firstWords("scrub", "--quick")
	waitForMount := <-mount
	check(t, slow.Process.Kill())
	_ = slow.Wait()
	check(t, errors.Join(waitForScrub(), waitForMount()))
	v.ok("unmount")
	contains(t, line, "rcfs: waiting for another scrub")
}
