package testbed

import (
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"
)

// Relay is the network in front of a server. It starts out with no delay and no fault. Its settings
// and counts cover all its connections together, and its methods are safe for concurrent use.
type Relay struct {
	t       testing.TB
	server  *Server
	addr    netip.AddrPort
	running sync.WaitGroup

	mu          sync.Mutex
	changed     sync.Cond    // signalled when a stall or a connection ends
	listener    net.Listener // nil while refusing
	open        map[*connection]bool
	connections int
	up, down    direction
	roundTrip   time.Duration
	rate        int64
	fault       fault
	left        int64 // bytes until the fault begins
}

type fault int

const (
	none fault = iota
	stall
	cut
)

// Relay starts a relay to the server. A server can have many.
func (s *Server) Relay(t testing.TB) *Relay {
	t.Helper()
	r := &Relay{t: t, server: s, addr: reservePort(t, s.addr.Addr().Is6()), open: map[*connection]bool{}}
	r.changed.L = &r.mu
	r.Resume()
	t.Cleanup(func() {
		r.Refuse()
		r.running.Wait()
	})
	return r
}

// Peer is [Server.Peer] by way of the relay.
func (r *Relay) Peer(dir string) string { return r.server.peerAt(r.addr, dir) }

// Bytes returns how much has been passed up to the server and down to clients.
func (r *Relay) Bytes() (up, down int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.up.bytes, r.down.bytes
}

// Connections returns how many connections have been accepted, and how many are still open.
func (r *Relay) Connections() (accepted, open int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.connections, len(r.open)
}

// Shape adds a round-trip delay and caps the rate in each direction. Zero turns either off.
func (r *Relay) Shape(roundTrip time.Duration, bytesPerSecond int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.roundTrip, r.rate = roundTrip, bytesPerSecond
}

// Stall lets so many more bytes pass, counting both directions, and then holds all traffic until
// Resume. New connections are accepted and hear nothing. It replaces an earlier Stall or Cut.
func (r *Relay) Stall(after int64) { r.setFault(stall, after) }

// Cut lets so many more bytes pass, counting both directions, and then closes the open connections,
// once. New connections work. It replaces an earlier Stall or Cut.
func (r *Relay) Cut(after int64) { r.setFault(cut, after) }

// Refuse closes the open connections and refuses new ones until Resume.
func (r *Relay) Refuse() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.listener != nil {
		_ = r.listener.Close()
		r.listener = nil
	}
	r.closeAll()
}

// Resume undoes Stall, Refuse and a Cut that is still to come. Bytes that were held are delivered.
func (r *Relay) Resume() {
	r.setFault(none, 0)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.listener != nil {
		return
	}
	listener, err := net.Listen("tcp", r.addr.String())
	if err != nil {
		r.t.Errorf("relay: %v", err)
		return
	}
	r.listener = listener
	r.running.Go(func() { r.accept(listener) })
}

func (r *Relay) setFault(f fault, after int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fault, r.left = f, after
	r.cutIfDue()
	r.changed.Broadcast()
}

func (r *Relay) cutIfDue() {
	if r.fault == cut && r.left == 0 {
		r.fault = none
		r.closeAll()
	}
}

func (r *Relay) closeAll() {
	for c := range r.open {
		r.close(c)
	}
}
