package pool

import (
	"context"
	"io"

	"github.com/rcfs/rcfs/peers"
)

// Puts above this size send their data to a peer one at a time. While one fills the link, the one
// before it syncs and renames its file, and the next opens its own. Sent side by side, they would all
// reach those steps together and leave the link idle.
const largePut = 256 << 10

// gatedReader is the source of a large put. It holds the peer's upload gate from its first byte to its
// last.
type gatedReader struct {
	ctx  context.Context
	peer *Peer
	data io.Reader
	held bool
}

func (r *gatedReader) Read(p []byte) (int, error) {
	if !r.held {
		select {
		case r.peer.uploadGate <- struct{}{}:
			r.held = true
		case <-r.ctx.Done():
			return 0, r.ctx.Err()
		}
		if !r.peer.Online() { // the put before has timed out
			return 0, peers.ErrUnreachable
		}
	}
	n, err := r.data.Read(p)
	if err != nil {
		r.release()
	}
	return n, err
}

func (r *gatedReader) release() {
	if r.held {
		r.held = false
		<-r.peer.uploadGate
	}
}
