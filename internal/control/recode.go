package control

import (
	"context"
	"errors"

	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/repair"
)

// RecodeRequest asks for another code.
type RecodeRequest struct {
	Wish    volume.Wish
	Options repair.Options
}

// RecodeReply is what was done, or else what is wrong with the wish: as an error, that would lose
// its type on the socket.
type RecodeReply struct {
	Recoding repair.Recoding
	BadWish  string
}

// Recode is the op that changes the volume's code.
var Recode = newOp("recode", func(ctx context.Context, o *owner, r RecodeRequest, progress repair.Progress) (RecodeReply, error) {
	recoding, err := o.keeper.Recode(ctx, r.Wish, o.complete(r.Options), progress)
	if bad, ok := errors.AsType[volume.WishError](err); ok {
		return RecodeReply{BadWish: bad.Error()}, nil
	}
	return RecodeReply{Recoding: recoding}, err
})
