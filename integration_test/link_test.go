package integration

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestSilentHostTimesOutAtAnyStage(t *testing.T) {
	t.Parallel()
	for stage, after := range map[string]int64{"greeting": 0, "login": 2500, "transfer": mib} {
		t.Run(stage, func(t *testing.T) {
			t.Parallel()
			h := newHosts(t)
			v := h.volume(1).withDirs(5).init()
			h.relays[0].Stall(after)
			v.env = append(v.env, "RCFS_PEER_TIMEOUT=3s")
			v.store(onePack).readsBack(onePack)
			equal(t, "the silent peer", v.status("degraded").Peers[0].State, "offline")
			h.relays[0].Resume()
			v.env = v.env[:1]
			equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1)
		})
	}
}

// The timeout is longer than the test may run, so nothing here can have waited for it.
func TestReadsAndCtrlCDoNotWaitForAStalledHost(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	c := content{"file": 32 * mib}
	v := h.volume(6).init().store(c)
	v.env = append(v.env, "RCFS_PEER_TIMEOUT=1h")
	interrupt := func(args ...string) {
		up, _ := h.relays[5].Bytes()
		var stderr strings.Builder
		cmd := v.command(args...)
		cmd.Stderr = &stderr
		check(t, cmd.Start())
		eventually(t, "the command is under way", func() bool { now, _ := h.relays[5].Bytes(); return now > up })
		check(t, cmd.Process.Signal(os.Interrupt))
		_ = cmd.Wait()
		equal(t, "the exit status", cmd.ProcessState.ExitCode(), 1)
		contains(t, stderr.String(), "interrupted")
	}
	v.mount()
	h.relays[0].Stall(100_000)
	h.relays[1].Stall(0)
	v.compare(c)
	v.unmount()
	interrupt("scrub")
	interrupt("mount", v.mnt)
}

func TestReadsPreferNearPeers(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	c := content{"file": 32 * mib}
	v := h.volume(2).withDirs(4).init().store(c)
	for _, relay := range h.relays {
		relay.Shape(500*time.Millisecond, 0)
	}
	_, before := h.bytes()
	v.readsBack(c)
	_, after := h.bytes()
	between(t, "bytes from the far peers", after-before, 0, 4*mib) // with no preference they would send 12 MiB
}

func TestOneConnectionServesAPeer(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(3).init()
	before, _ := h.relays[0].Connections()
	v.mount().write(sample()).write(onePack).status("healthy")
	v.unmount()
	after, _ := h.relays[0].Connections()
	equal(t, "connections", after-before, 1)
	eventually(t, "it is closed", func() bool { _, open := h.relays[0].Connections(); return open == 0 })
}

func TestCutUploadIsFinishedOnANewConnection(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(6).init().mount()
	before, _ := h.relays[0].Connections()
	for _, relay := range h.relays {
		relay.Cut(mib)
	}
	v.write(onePack).status("healthy")
	after, _ := h.relays[0].Connections()
	equal(t, "new connections", after-before, 1)
	equal(t, "fragments repaired", v.scrub("healthy", "--sample", "100").FragmentsRepaired, 0)
	v.ok("gc")
	equal(t, "objects on the peer", len(v.fragments(0)), 1)
	v.unmount()
	v.readsBack(onePack)
}
