package integration

import (
	"fmt"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

// hosts is an sshd, with a relay in front of it for each peer.
type hosts struct {
	t      testing.TB
	ssh    *testbed.SSH
	server *testbed.Server
	relays []*testbed.Relay
}

func newHosts(t testing.TB) *hosts { return newHostsWith(t, testbed.ServerOptions{}) }

func newHostsWith(t testing.TB, options testbed.ServerOptions) *hosts {
	t.Helper()
	ssh := testbed.NewSSH(t)
	return &hosts{t: t, ssh: ssh, server: ssh.Server(t, options)}
}

// volume plans a volume with so many SSH peers.
func (h *hosts) volume(peers int) *volume {
	v := plan(h.t)
	v.env = []string{"RCFS_SSH_COMMAND=" + h.ssh.Command()}
	for i := range peers {
		h.add(v, fmt.Sprint("peer", i))
	}
	return v
}

func (h *hosts) add(v *volume, dir string) {
	relay := h.server.Relay(h.t)
	h.relays = append(h.relays, relay)
	v.withPeer(relay.Peer(dir), h.server.Dir(dir))
}

func (h *hosts) bytes() (up, down int64) {
	for _, relay := range h.relays {
		u, d := relay.Bytes()
		up, down = up+u, down+d
	}
	return up, down
}

func (h *hosts) downloads() (each []int64) {
	for _, relay := range h.relays {
		_, down := relay.Bytes()
		each = append(each, down)
	}
	return each
}

// shortJob writes, loses a peer, scrubs, and reads back from what needs the repair.
func (v *volume) shortJob() {
	v.t.Helper()
	c := sample()
	v.store(c)
	check(v.t, removeAll(v.fragments(0)))
	between(v.t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 1, 3)
	v.wipe(1)
	v.readsBack(c)
}
