package control

import (
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"io/fs"
	"net"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/repair"
)

var errOwnerLeft = advice.Add(errors.New("the rcfs process that had the volume open has ended"), advice.RunStatus)

// Op is a command that runs in the process that owns the volume. Ops can be run again after
// they were cut short.
type Op[In, Out any] struct {
	name string
	run  func(context.Context, *Owner, In, repair.Progress) (Out, error)
}

// NewOp defines an op, when the program starts. Its input and output cross the socket in gob, perhaps to
// another version of rcfs, so its name and the names of their fields must never change.
func NewOp[In, Out any](name string, run func(context.Context, *Owner, In, repair.Progress) (Out, error)) Op[In, Out] {
	handlers[name] = func(ctx context.Context, o *Owner, d *gob.Decoder, decoded func(), progress repair.Progress) (func(*gob.Encoder) error, error) {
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

// Run has the volume's owner run the op, and becomes the owner meanwhile if there is none.
func (op Op[In, Out]) Run(ctx context.Context, t Target, in In, progress repair.Progress) (Out, error) {
	s := &Session{target: t}
	out, err := op.Call(ctx, s, in, progress)
	return out, cmp.Or(err, s.Close())
}

// Call is [Op.Run] for a command that runs many ops. If the owner ends meanwhile, it runs the op again in
// the next. progress may be nil.
func (op Op[In, Out]) Call(ctx context.Context, s *Session, in In, progress repair.Progress) (Out, error) {
	if progress == nil {
		progress = silently
	}
	wait := newLockWait(lockPatience)
	return whileLocked(ctx, wait, func() (out Out, err error) {
		here := func(o *Owner) { out, err = op.run(ctx, o, in, progress) }
		if s.asOwner(here) {
			return out, err
		}
		conn, dialErr := dial(s.target.Dir)
		if dialErr == nil {
			out, err = op.ask(ctx, conn, in, progress)
			if !errors.Is(err, errOwnerLeft) {
				return out, err
			}
			wait.Reset()
		}
		err = s.own(ctx)
		if errors.Is(err, statedir.ErrLocked) && errors.Is(dialErr, fs.ErrPermission) {
			return out, advice.Add(errors.New("another user's rcfs has the volume open, and does not permit this user to ask it"), advice.AskAsOwner)
		}
		if err == nil && !s.asOwner(here) {
			return out, statedir.ErrLocked // it has made way for a mount already
		}
		return out, err
	})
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
			task.Announce(ctx, f.WaitingFor)
		case f.Notice != "":
			Notify(ctx, f.Notice)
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
