package pool

import (
	"context"
	"io"

	"github.com/rcfs/rcfs/peers"
)

// Puts above this size take turns to send. One then syncs and renames, and another opens its
// file, while a third fills the link; side by side they would leave it idle together.
const largePut = 256 << 10

// gatedReader is the source of a large put. It holds the peer's turn from its first byte to its last.
type gatedReader struct {
	ctx  context.Context
	peer *Peer
	data io.Reader
	held bool
}

func (t *gatedReader) Read(p []byte) (int, error) {
	if !t.held {
		select {
		case t.peer.sending <- struct{}{}:
			t.held = true
		case <-t.ctx.Done():
			return 0, t.ctx.Err()
		}
		if !t.peer.Online() { // the put before has timed out
			return 0, peers.ErrUnreachable
		}
	}
	n, err := t.data.Read(p)
	if err != nil {
		t.end()
	}
	return n, err
}

func (t *gatedReader) end() {
	if t.held {
		t.held = false
		<-t.peer.sending
	}
}
