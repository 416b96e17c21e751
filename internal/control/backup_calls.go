package control

import (
	"context"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/repair"
)

// The limit of a backup outlasts each of its calls by this much. So it holds between them, and ends if the
// backup is killed.
const limitLingers = 10 * time.Second

// backupVolume is a [backup.Volume] in one owner. Unlike other ops, those of a backup cannot go on in the
// next: that lacks what was not committed, and gives the same inode numbers to other files.
type backupVolume struct {
	session  *Session
	header   backupHeader
	uploaded atomic.Int64
}

type backupHeader struct {
	Owner          uint64 // 0 in the first call
	UploadedBefore int64
	BytesPerSecond int64
}

type backupRequest[In any] struct {
	Header backupHeader
	In     In
}

type backupReply[Out any] struct {
	OwnerChanged bool
	Uploaded     int64
	Out          Out
}

type backupOp[In, Out any] struct {
	op Op[backupRequest[In], backupReply[Out]]
}

func newBackupOp[In, Out any](name string, run func(context.Context, *Owner, In) (Out, error)) backupOp[In, Out] {
	serve := func(ctx context.Context, o *Owner, request backupRequest[In], _ repair.Progress) (reply backupReply[Out], _ error) {
		h, r := request.Header, o.volume.Repo()
		if h.Owner != 0 && h.Owner != o.id {
			return backupReply[Out]{OwnerChanged: true}, nil
		}
		if h.BytesPerSecond > 0 {
			defer time.AfterFunc(limitLingers, r.Writer().Traffic().Limit(h.BytesPerSecond))
		}
		var out Out
		done := make(chan error, 1)
		r.Go(func(context.Context) { // a wait for the peers does not end with ctx
			var err error
			out, err = run(ctx, o, request.In)
			done <- err
		})
		select {
		case <-ctx.Done():
			return reply, ctx.Err()
		case err := <-done:
			if err == syscall.EROFS && !r.ReadOnly() && o.mount != nil { //nolint:errorlint // the tree's own word that it is being unmounted
				return backupReply[Out]{OwnerChanged: true}, nil
			}
			if h.Owner != 0 {
				reply.Uploaded = r.Writer().Traffic().Uploaded() - h.UploadedBefore
			}
			reply.Out = out
			return reply, err
		}
	}
	return backupOp[In, Out]{NewOp("backup "+name, serve)}
}

func (b backupOp[In, Out]) call(ctx context.Context, v *backupVolume, in In) (Out, error) {
	reply, err := b.op.Call(ctx, v.session, backupRequest[In]{v.header, in}, nil)
	if reply.OwnerChanged {
		err = errOwnerChanged
	}
	if reply.Uploaded > 0 {
		v.uploaded.Store(reply.Uploaded)
	}
	return reply.Out, err
}
