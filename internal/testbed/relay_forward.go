package testbed

import (
	"net"
	"time"
)

const (
	segmentSize = 32 << 10

	// backlog is the queue before a capped link. It keeps the link busy while the relay waits for a
	// processor.
	backlog = 20 * time.Millisecond
)

// A connection is one client's connection and its continuation to the server.
type connection struct {
	client, server net.Conn
	closed         chan struct{}
}

type direction struct {
	bytes     int64
	busyUntil time.Time // when a capped link will have sent all that it has been given
}

// A segment is bytes in the queue. An empty one marks the end of the stream.
type segment struct {
	data []byte
	due  time.Time
}

func (r *Relay) accept(listener net.Listener) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", r.server.addr.String())
		if err != nil {
			_ = client.Close()
			continue
		}
		c := &connection{client, server, make(chan struct{})}
		r.mu.Lock()
		r.connections++
		r.open[c] = true
		if r.listener != listener {
			r.close(c)
		}
		r.mu.Unlock()
		r.forward(c, client, server, &r.up)
		r.forward(c, server, client, &r.down)
	}
}

// forward carries one direction of c through a queue that delays it. The end of either direction
// closes c.
func (r *Relay) forward(c *connection, from, to net.Conn, d *direction) {
	queue := make(chan segment, 1024)
	r.running.Go(func() {
		buf := make([]byte, segmentSize)
		for {
			n, _ := from.Read(buf)
			sent, due := r.schedule(d, n)
			select {
			case queue <- segment{append([]byte(nil), buf[:n]...), due}:
			case <-c.closed:
				return
			}
			if n == 0 || !c.sleepUntil(sent.Add(-backlog)) {
				return
			}
		}
	})
	r.running.Go(func() {
		for {
			select {
			case s := <-queue:
				if c.sleepUntil(s.due) && r.deliver(c, to, d, s.data) {
					continue
				}
			case <-c.closed:
			}
			r.mu.Lock()
			r.close(c)
			r.mu.Unlock()
			return
		}
	})
}

// schedule returns when n more bytes will have left, and when they arrive.
func (r *Relay) schedule(d *direction, n int) (sent, due time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	sent = time.Now()
	if r.rate > 0 {
		if d.busyUntil.After(sent) {
			sent = d.busyUntil
		}
		sent = sent.Add(time.Duration(n) * time.Second / time.Duration(r.rate))
		d.busyUntil = sent
	}
	return sent, sent.Add(r.roundTrip / 2)
}

// deliver passes data on as the fault allows, and reports whether the stream goes on.
func (r *Relay) deliver(c *connection, to net.Conn, d *direction, data []byte) bool {
	for {
		n, last := r.admit(c, d, len(data))
		if n == 0 {
			return false
		}
		_, err := to.Write(data[:n])
		if last {
			r.mu.Lock()
			r.cutIfDue()
			r.mu.Unlock()
		}
		if data = data[n:]; err != nil || len(data) == 0 {
			return err == nil
		}
	}
}

// admit waits out a stall. It returns how many of n bytes may pass, and whether a fault follows them.
func (r *Relay) admit(c *connection, d *direction, n int) (admitted int, last bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.open[c] && r.fault == stall && r.left == 0 {
		r.changed.Wait()
	}
	if !r.open[c] {
		return 0, false
	}
	if r.fault != none {
		n = int(min(int64(n), r.left))
		r.left -= int64(n)
		last = r.left == 0
	}
	d.bytes += int64(n)
	return n, last
}

// close needs r.mu held.
func (r *Relay) close(c *connection) {
	if r.open[c] {
		delete(r.open, c)
		close(c.closed)
		_ = c.client.Close()
		_ = c.server.Close()
		r.changed.Broadcast()
	}
}

// sleepUntil reports false if c was closed first.
func (c *connection) sleepUntil(t time.Time) bool {
	wait := time.Until(t)
	if wait <= 0 {
		return true
	}
	select {
	case <-time.After(wait):
		return true
	case <-c.closed:
		return false
	}
}
