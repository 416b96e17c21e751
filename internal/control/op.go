package control

import (
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/repair"
)

const (
	// How long another process may hold the lock without answering: it may be opening the
	// volume with a silent peer, or closing it.
	lockPatience = 2 * time.Minute
	lockPoll     = 20 * time.Millisecond
)

var errOwnerLeft = errors.New("the rcfs process that had the volume open has ended; run rcfs status")

// Op is a command that runs in the process that owns the volume. Ops can be run again after
// they were cut short.
type Op[In, Out any] struct {
	name string
	run  func(context.Context, *owner, In, repair.Progress) (Out, error)
}

func newOp[In, Out any](name string, run func(context.Context, *owner, In, repair.Progress) (Out, error)) Op[In, Out] {
	handlers[name] = func(ctx context.Context, o *owner, d *gob.Decoder, decoded func(), progress repair.Progress) (func(*gob.Encoder) error, error) {
		var in In
		if err := d.Decode(&in); err != nil {
			return nil, err
		}
		decoded()
		out, err := run(ctx, o, in, progress)
		return func(e *gob.Encoder) error { return e.Encode(out) }, err
	}
	return Op[In, Out]{name: name, run: run}
}

// Run has the volume's owner run the op, and becomes the owner if there is none.
func (op Op[In, Out]) Run(ctx context.Context, t Target, in In, progress repair.Progress) (out Out, err error) {
	for since := time.Now(); ; {
		if conn, err := dial(t.Dir); err == nil {
			if out, err = op.ask(ctx, conn, in, progress); !errors.Is(err, errOwnerLeft) {
				return out, err
			}
			since = time.Now()
		}
		o, err := own(ctx, t)
		if err == nil {
			if err = o.serve(t.Dir); err == nil {
				out, err = op.run(ctx, o, in, progress)
			}
			return out, cmp.Or(err, o.close())
		}
		if err = awaitLock(ctx, err, since, lockPatience); err != nil {
			return out, err
		}
	}
}

// awaitLock pauses if an error is that of a held lock, and returns nil if another try is due.
func awaitLock(ctx context.Context, err error, since time.Time, patience time.Duration) error {
	if !errors.Is(err, volume.ErrLocked) {
		return err
	}
	if time.Since(since) > patience {
		return fmt.Errorf("%w; wait for it to finish", err)
	}
	if time.Since(since) > pool.QuietWait {
		pool.Announce(ctx, "another rcfs process to let go of the volume")
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(lockPoll):
		return nil
	}
}

// ask runs the op over a connection to the owner, and closes that.
func (op Op[In, Out]) ask(ctx context.Context, conn *net.UnixConn, in In, progress repair.Progress) (out Out, err error) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	left := func() error { return cmp.Or(ctx.Err(), errOwnerLeft) }
	encoder, decoder := gob.NewEncoder(conn), gob.NewDecoder(conn)
	if encoder.Encode(op.name) != nil || encoder.Encode(in) != nil {
		return out, left()
	}
	for {
		var f frame
		switch err := decoder.Decode(&f); {
		case err != nil || f.Dismissed:
			return out, left()
		case f.WaitingFor != "":
			pool.Announce(ctx, f.WaitingFor)
		case !f.Last:
			progress(f.Stage, f.Done, f.Total)
		case f.Error != "":
			return out, errors.New(f.Error)
		case decoder.Decode(&out) != nil:
			return out, left()
		default:
			_, _ = io.Copy(io.Discard, conn)
			return out, ctx.Err()
		}
	}
}
