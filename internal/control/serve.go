package control

import (
	"context"
	"encoding/gob"
	"io"
	"net"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/repair"
)

// A guest sends the name of an op and its input, in gob. The owner sends frames up to a last
// one, and after that the output, unless the op failed.
type frame struct {
	Stage       string
	Done, Total int64
	WaitingFor  string

	Last      bool
	Error     string
	Dismissed bool // the owner is closing: try again
}

// handler decodes an input and runs an op. It returns a function that sends the output.
type handler func(context.Context, *owner, *gob.Decoder, func(), repair.Progress) (func(*gob.Encoder) error, error)

var handlers = map[string]handler{}

// A restore of the home directory may replace any file in the state directory, the socket too. The
// owner looks this often.
const restoreCheck = 500 * time.Millisecond

// serve takes guests until they are dismissed.
func (o *owner) serve(dir string) error {
	socket, err := listen(dir)
	if err != nil {
		return err
	}
	ctx, dismiss := context.WithCancel(context.Background())
	o.dismiss = dismiss
	o.guests.Go(func() { o.admit(ctx, socket.UnixListener) })
	o.guests.Go(func() {
		tick := time.NewTicker(restoreCheck)
		defer tick.Stop()
		for current := socket; ; {
			select {
			case <-ctx.Done():
				_ = current.Close()
				return
			case <-tick.C:
			}
			if !o.lock.Holds() {
				continue // whatever is there now is not this owner's
			}
			if o.volume.RestoreState(); !current.replaced() {
				continue
			}
			if next, err := listen(dir); err == nil {
				_ = current.Close()
				current = next
				o.guests.Go(func() { o.admit(ctx, next.UnixListener) })
			}
		}
	})
	return nil
}

func (o *owner) admit(ctx context.Context, listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			return
		}
		o.guests.Add(1)
		o.lastWord.Go(func() {
			unmounted := trusted(conn) && o.attend(ctx, conn) == unmountName
			if o.guests.Done(); unmounted {
				<-o.closed // that guest returns when the connection ends
			}
			_ = conn.Close()
		})
	}
}

// attend runs a guest's op, and returns its name if it succeeded.
func (o *owner) attend(serving context.Context, conn *net.UnixConn) string {
	ctx, cancel := context.WithCancel(serving)
	defer cancel()
	// No guest, however stuck, may keep the owner from closing.
	defer context.AfterFunc(serving, func() { _ = conn.SetReadDeadline(time.Now().Add(time.Second)) })()
	in, out := gob.NewDecoder(conn), gob.NewEncoder(conn)
	var name string
	if in.Decode(&name) != nil {
		return ""
	}
	var mu sync.Mutex
	send := func(f frame) error {
		mu.Lock()
		defer mu.Unlock()
		_ = conn.SetWriteDeadline(time.Now().Add(time.Minute))
		return out.Encode(f)
	}
	handle := handlers[name]
	if handle == nil {
		_ = send(frame{Last: true, Error: "the rcfs that has the volume open is too old for this command; unmount it first"})
		return ""
	}
	ctx = pool.WithListener(ctx, func(what string) { _ = send(frame{WaitingFor: what}) })
	watchHangUp := func() {
		go func() { _, _ = io.Copy(io.Discard, conn); cancel() }()
	}
	sendOutput, err := handle(ctx, o, in, watchHangUp, func(stage string, done, total int64) {
		if send(frame{Stage: stage, Done: done, Total: total}) != nil {
			cancel()
		}
	})
	if err != nil {
		_ = send(frame{Last: true, Error: err.Error(), Dismissed: serving.Err() != nil})
		return ""
	}
	if send(frame{Last: true}) == nil {
		_ = sendOutput(out) // the guest reports a broken connection
	}
	return name
}
