package control

import (
	"context"
	"encoding/gob"
	"io"
	"net"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/repair"
)

// A client sends the name of an op and its input, in gob. The owner sends frames up to a last
// one, and after that the output, unless the op failed.
type frame struct {
	Stage       string
	Done, Total int64
	WaitingFor  string
	Notice      string

	Last      bool
	Error     string
	Dismissed bool // the owner is closing: try again
}

// handler decodes an input and runs an op. It returns a function that sends the output.
type handler func(context.Context, *Owner, *gob.Decoder, func(), repair.Progress) (func(*gob.Encoder) error, error)

var handlers = map[string]handler{}

// A restore of the home directory may replace any file in the state directory, the socket too. The
// owner looks this often.
const restoreCheck = 500 * time.Millisecond

// serve takes clients until they are dismissed.
func (o *Owner) serve(dir string) error {
	socket, err := listen(dir)
	if err != nil {
		return err
	}
	ctx, stopServing := context.WithCancel(context.Background())
	o.stopServing = stopServing
	o.clients.Go(func() { o.accept(ctx, socket.UnixListener) })
	o.clients.Go(func() {
		tick := time.NewTicker(restoreCheck)
		defer tick.Stop()
		for current := socket; ; {
			select {
			case <-ctx.Done():
				_ = current.Close()
				return
			case <-tick.C:
			}
			// If the directory is no longer this owner's, nor is any socket in it.
			ours := o.volume.RestoreState()
			if !ours || !current.replaced() {
				continue
			}
			if next, err := listen(dir); err == nil {
				_ = current.Close()
				current = next
				o.clients.Go(func() { o.accept(ctx, next.UnixListener) })
			}
		}
	})
	return nil
}

func (o *Owner) accept(ctx context.Context, listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			return
		}
		o.clients.Add(1)
		o.connections.Go(func() {
			unmounted := trusted(conn) && o.handle(ctx, conn) == unmountName
			o.clients.Done()
			if unmounted {
				<-o.closed // that client returns when the connection ends
			}
			_ = conn.Close()
		})
	}
}

// handle runs a client's op, and returns its name if it succeeded.
func (o *Owner) handle(serving context.Context, conn *net.UnixConn) string {
	ctx, cancel := context.WithCancel(serving)
	defer cancel()
	// No client, however stuck, may keep the owner from closing.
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
	run := handlers[name]
	if run == nil {
		_ = send(frame{Last: true, Error: "the rcfs that has the volume open is too old for this command; unmount it first"})
		return ""
	}
	ctx = task.WithListener(ctx, func(what string) { _ = send(frame{WaitingFor: what}) })
	ctx = WithNotices(ctx, func(text string) {
		if send(frame{Notice: text}) != nil {
			cancel() // a list that is sent this way must not pass for whole
		}
	})
	watchHangUp := func() {
		go func() { _, _ = io.Copy(io.Discard, conn); cancel() }()
	}
	sendOutput, err := run(ctx, o, in, watchHangUp, func(stage string, done, total int64) {
		if send(frame{Stage: stage, Done: done, Total: total}) != nil {
			cancel()
		}
	})
	if err != nil {
		_ = send(frame{Last: true, Error: o.describe(err), Dismissed: serving.Err() != nil})
		return ""
	}
	if send(frame{Last: true}) == nil {
		_ = sendOutput(out) // the client reports a broken connection
	}
	return name
}
