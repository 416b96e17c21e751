package pool

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/peers"
)

// The reserve is only space that rcfs leaves alone. Others may fill it, and some hosts do not tell
// their free space. So each peer also holds ballast: bytes of no meaning, which are deleted to
// make room for the records that free more.
const ballastSize = 32 << 10

// Urgency is how many pieces of ballast a put may use up.
type Urgency int

// The last piece is kept for a record after which fragments are deleted, since any number of
// files may be removed without freeing a byte.
const (
	Removing Urgency = iota + 1
	Freeing
)

func ballastName(u Urgency) string { return fmt.Sprint("ballast-", int(u)) }

type urgencyKey struct{}

// Attach returns a context whose puts are at least this urgent.
func (u Urgency) Attach(ctx context.Context) context.Context {
	return context.WithValue(ctx, urgencyKey{}, max(u, urgencyOf(ctx)))
}

func urgencyOf(ctx context.Context) Urgency {
	u, _ := ctx.Value(urgencyKey{}).(Urgency)
	return u
}

// KeepBallast gives the peer the ballast that it lacks, if there is room.
func (p *Peer) KeepBallast(ctx context.Context) error {
	var objects []peers.Object
	err := p.do(ctx, func(store peers.Store) (err error) {
		objects, err = store.List(ctx, p.ID.String())
		return err
	})
	for u := Freeing; u >= Removing && err == nil; u-- {
		room, _ := p.RepackRoom()
		if room < ballastSize || slices.Contains(objects, peers.Object{Name: ballastName(u), Size: ballastSize}) {
			continue
		}
		for _, o := range objects {
			if stem, ending := Stem(o.Name); stem == ballastName(u) && ending != "" {
				_ = p.Delete(ctx, o.Name) // the put reports any trouble
			}
		}
		noise := make([]byte, ballastSize) // zeros take no room on a disk that compresses
		_, _ = rand.Read(noise)
		err = p.Put(ctx, ballastName(u), noise)
	}
	if errors.Is(err, peers.ErrFull) {
		return nil
	}
	return err
}
