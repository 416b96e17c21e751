package pool

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/rcfs/rcfs/peers"
)

// HostHashIs reports whether the host says that an object has a SHA-256. If it does not, for
// whatever reason, only a download can tell.
func (p *Peer) HostHashIs(ctx context.Context, name string, want []byte) bool {
	if !p.Online() || !p.Status().HostHashes {
		return false
	}
	sum, err := p.hash(ctx, p.path(name))
	return err == nil && bytes.Equal(sum[:], want)
}

// A host whose hash has timed out is not asked for another for this long.
const hashPause = time.Hour

// hash has a peer that takes long probed meanwhile. If all of it hangs, the download that follows need not find that out anew.
func (p *Peer) hash(ctx context.Context, path string) ([32]byte, error) {
	p.pool.mu.Lock()
	store, answering, timedOut := p.endpoint.store, p.answering, p.hashTimedOut
	p.pool.mu.Unlock()
	if time.Since(timedOut) < hashPause {
		return [32]byte{}, peers.ErrTimeout
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(answering, cancel)()
	defer time.AfterFunc(minBackoff/2, func() {
		if len(p.probing) == 0 {
			p.startProbe()
		}
	}).Stop()
	sum, err := store.Hash(ctx, path)
	if errors.Is(err, peers.ErrTimeout) {
		p.pool.mu.Lock()
		defer p.pool.mu.Unlock()
		p.hashTimedOut = time.Now()
	}
	return sum, err
}

// TryHostHash finds out whether the host can hash objects, by having it hash the marker. That
// also shows that its shell sees the same files as its SFTP server.
func (p *Peer) TryHostHash(ctx context.Context) bool {
	works := p.hashesMarker(ctx)
	p.noteHostHashes(ctx, works)
	return works
}

// VerifyMarker probes the peer with the marker that is on its disk, not a cached one. If that is
// intact, it also does the work of [Peer.TryHostHash].
func (p *Peer) VerifyMarker(ctx context.Context) {
	works := p.hashesMarker(ctx)
	online := p.probe(peers.Uncached(ctx))
	if online && !p.Status().BadMarker {
		p.noteHostHashes(ctx, works)
	}
}

func (p *Peer) hashesMarker(ctx context.Context) bool {
	sum, err := p.hash(ctx, MarkerName)
	return err == nil && sum == sha256.Sum256(p.marker().encode())
}

func (p *Peer) noteHostHashes(ctx context.Context, works bool) {
	if ctx.Err() == nil {
		p.pool.mu.Lock()
		defer p.pool.unlockAndSave()
		p.entry.HostHashes = works || p.entry.HostHashes && time.Since(p.hashTimedOut) < hashPause
	}
}
