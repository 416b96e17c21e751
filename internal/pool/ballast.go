package pool

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/peers"
)

// The reserve is only space that rcfs leaves alone. Others may fill it, and some hosts do not tell
// their free space. So each peer also holds a ballast: bytes of no meaning, which are deleted to
// make room for the records that free more.
const (
	ballastName = "ballast"
	ballastSize = 64 << 10
)

type urgentKey struct{}

// Urgently returns a context whose puts use up the ballast of a peer that is full.
func Urgently(ctx context.Context) context.Context { return context.WithValue(ctx, urgentKey{}, true) }

func isUrgent(ctx context.Context) bool { return ctx.Value(urgentKey{}) != nil }

// KeepBallast gives the peer a ballast, if it has none and there is room.
func (p *Peer) KeepBallast(ctx context.Context) error {
	var objects []peers.Object
	err := p.do(ctx, func(store peers.Store) (err error) {
		objects, err = store.List(ctx, p.ID.String())
		return err
	})
	if err != nil || p.Room() < ballastSize || slices.Contains(objects, peers.Object{Name: ballastName, Size: ballastSize}) {
		return err
	}
	for _, o := range objects {
		if strings.HasPrefix(o.Name, ballastName+".tmp-") {
			_ = p.Delete(ctx, o.Name) // the put reports any trouble
		}
	}
	noise := make([]byte, ballastSize) // zeros take no room on a disk that compresses
	_, _ = rand.Read(noise)
	if err = p.Put(ctx, ballastName, noise); errors.Is(err, peers.ErrFull) {
		return nil
	}
	return err
}
