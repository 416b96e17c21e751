package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func TestServerWithoutExtensionsWorksAndSaysSo(t *testing.T) {
	t.Parallel()
	h := newHostsWith(t, testbed.ServerOptions{Subsystem: testbed.SFTPServer(t) + " -P posix-rename,fsync,statvfs"})
	v := h.volume(3).init()
	v.shortJob()
	s := v.status("degraded")
	for _, lack := range []string{"fsync", "statvfs", "posix-rename"} {
		contains(t, strings.Join(s.Peers[0].Caveats, " "), lack)
	}
	// With no filesystem id, a wiped peer cannot be told from an unmounted disk.
	equal(t, "the wiped peer", s.Peers[1].State, "offline")
	equal(t, "the state", v.report("peer", "replace", v.peers[1], v.peers[1]).State, "healthy")
}

func TestSixPeersShareAHostWithTightLimits(t *testing.T) {
	t.Parallel()
	h := newHostsWith(t, testbed.ServerOptions{Config: []string{"MaxSessions 1", "MaxStartups 2"}})
	v := h.volume(0)
	for i := range 6 {
		v.withPeer(h.server.Peer(fmt.Sprint(i)), h.server.Dir(fmt.Sprint(i)))
	}
	contains(t, v.ok(append([]string{"init"}, v.peers...)...).stderr, "share a host")
	v.shortJob()
}

func TestChrootedAccountWithoutAShell(t *testing.T) {
	t.Parallel()
	h := newHostsWith(t, testbed.ServerOptions{Chroot: true})
	v := h.volume(0)
	h.alias("jail", "")
	v.withPeer("jail:relative/dir", h.server.Dir("relative/dir")).withPeer("jail:~/home", h.server.Dir("home"))
	v.withPeer(strings.Replace(h.server.Peer("url"), "ssh://", "sftp://", 1), h.server.Dir("url"))
	v.init().shortJob()
	equal(t, "verification", v.status("degraded").Peers[0].Verification, "download")
}

// alias names the server in the client's config.
func (h *hosts) alias(name, more string) {
	addr := h.server.Addr()
	h.ssh.Configure(h.t, fmt.Sprintf("Host %s\nHostName %s\nPort %d\n%s\n", name, addr.Addr(), addr.Port(), more))
}

func TestAliasWithJumpHostAndIdentityFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	key, authorized := filepath.Join(dir, "key"), filepath.Join(dir, "authorized")
	check(t, os.WriteFile(authorized, []byte(testbed.NewKey(t, key)), 0o600))
	h := newHostsWith(t, testbed.ServerOptions{Config: []string{"AuthorizedKeysFile " + authorized}})
	jump := h.ssh.Server(t, testbed.ServerOptions{}).Relay(t)
	h.alias("behind", "IdentityFile "+key+"\nProxyJump "+strings.TrimSuffix(jump.Peer("/"), "/"))
	v := h.volume(0)
	for _, name := range []string{"a", "b", "c"} {
		v.withPeer("behind:"+name, h.server.Dir(name))
	}
	v.init().shortJob()
	up, _ := jump.Bytes()
	between(t, "bytes through the jump host", up, 10*mib, 20*mib)
}

func TestBadLoginIsRefusedWithSSHsReason(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	unknown, changed := filepath.Join(dir, "unknown"), filepath.Join(dir, "changed")
	check(t, os.WriteFile(unknown, nil, 0o600))
	check(t, os.WriteFile(changed, []byte("* "+testbed.NewKey(t, filepath.Join(dir, "key"))), 0o600))
	for _, knownHosts := range []string{unknown, changed} {
		h := newHosts(t)
		h.ssh.Configure(t, "StrictHostKeyChecking no\nUserKnownHostsFile "+knownHosts+"\n")
		v := h.volume(2)
		v.refuses(1, "Host key verification failed", append([]string{"init"}, v.peers...)...)
	}
	v := newHostsWith(t, testbed.ServerOptions{Config: []string{"PubkeyAuthentication no", "PasswordAuthentication yes"}}).volume(2)
	v.refuses(1, "Permission denied", append([]string{"init"}, v.peers...)...)
}

func TestShellThatPrintsAtStartUp(t *testing.T) {
	t.Parallel()
	v := newHostsWith(t, testbed.ServerOptions{Startup: "echo Welcome to the machine"}).volume(3).init()
	v.shortJob()
	equal(t, "verification", v.status("degraded").Peers[0].Verification, "host-hash")
}

func TestOddAddressesStayText(t *testing.T) {
	t.Parallel()
	h := newHostsWith(t, testbed.ServerOptions{IPv6: true})
	v := h.volume(0)
	for _, dir := range []string{"two words", `it's "quoted"`, "$(touch pwned)`touch pwned`", "-rf"} {
		h.add(v, dir)
	}
	contains(t, v.peers[0], "[::1]")
	v.init().shortJob()
	for _, peer := range v.status("degraded").Peers {
		equal(t, "verification of "+peer.Location, peer.Verification, "host-hash")
	}
	entries, err := os.ReadDir(filepath.Dir(v.dirs[0]))
	check(t, err)
	for _, entry := range entries {
		if entry.Name() == "pwned" {
			t.Fatal("a path was run as a command")
		}
	}
}

func TestSSHCommandOfInitIsRemembered(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(2)
	v.env = nil
	v.init("--ssh-command", h.ssh.Command()).status("healthy")
	contains(t, v.exits(4, "status", "--ssh-command", "false").stdout, "offline")
}

func TestFullScrubLetsTheHostsHash(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	v := h.volume(6).init().store(content{"file": 24 * mib})
	s := v.status("healthy")
	equal(t, "verification", s.Peers[0].Verification, "host-hash")
	equal(t, "never verified", s.Peers[0].LastVerified.IsZero(), true)
	_, before := h.bytes()
	equal(t, "hashed bytes", v.scrub("healthy").HashedBytes, s.StoredBytes)
	_, after := h.bytes()
	between(t, "the share downloaded", float64(after-before)/float64(s.StoredBytes), 0.02, 0.05)
	equal(t, "never verified", v.status("healthy").Peers[0].LastVerified.IsZero(), false)

	flip(t, v.fragment(3), 0.5)
	r := v.scrub("healthy")
	equal(t, "fragments repaired", r.FragmentsRepaired, 1)
	between(t, "the share downloaded with one rotten", float64(r.VerifiedBytes)/float64(s.StoredBytes), 1.0/6, 1.0/6+0.05)
}

func TestHostThatLiesIsCaughtByTheSample(t *testing.T) {
	t.Parallel()
	// This sha256sum answers from a copy of the files as they once were.
	tools, truth := t.TempDir(), t.TempDir()
	h := newHostsWith(t, testbed.ServerOptions{Startup: "export PATH=" + tools + ":$PATH"})
	v := h.volume(1).withDirs(5).init().store(onePack)
	path := v.fragment(0)
	tool(t, "cp", path, filepath.Join(truth, "fragment"))
	check(t, os.WriteFile(path, make([]byte, sizeOf(t, path)), 0o600))
	check(t, os.WriteFile(filepath.Join(tools, "sha256sum"), fmt.Appendf(nil,
		"#!/bin/sh\ncase $(readlink /proc/self/fd/0) in */packs-*) exec <%s/fragment;; esac\nexec /usr/bin/sha256sum\n", truth), 0o755))
	equal(t, "fragments repaired on the host's word", v.scrub("healthy", "--sample", "0").FragmentsRepaired, 0)
	equal(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1)
}
