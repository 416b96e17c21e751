package control

import (
	"context"
	"sync"
	"time"

	"github.com/rcfs/rcfs/repair"
)

// How long a session that has made way leaves the lock alone. The mount asks for it every [lockPoll].
const makingWay = 25 * lockPoll

// Session is a command's access to a volume, over any number of calls of ops. If a call finds that nobody owns the
// volume, the session does from then on. It is safe for concurrent use.
type Session struct {
	target   Target
	makesWay bool

	mu    sync.RWMutex // shared by the calls that run in this process
	owner *Owner
}

// NewSession returns a session, which the caller closes. If it owns the volume when that is to be mounted, it
// lets go between two calls, and the mount runs the rest.
func NewSession(t Target) *Session { return &Session{target: t, makesWay: true} }

// asOwner runs work if the session owns the volume, and reports whether it does.
func (s *Session) asOwner(work func(*Owner)) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.owner != nil {
		work(s.owner)
	}
	return s.owner != nil
}

// own opens the volume, unless another call has done so meanwhile.
func (s *Session) own(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.owner != nil {
		return nil
	}
	o, err := own(ctx, s.target)
	if err != nil {
		return err
	}
	if s.makesWay {
		o.makeWay = sync.OnceFunc(func() { go s.makeWay(o) }) // closing waits for the client that asks
	}
	_ = o.serve(s.target.Dir) // without a socket, as on a full disk, other commands wait for the lock
	s.owner = o
	return nil
}

func (s *Session) makeWay(o *Owner) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.owner == o {
		_ = o.close() // the next owner meets what is wrong
		s.owner = nil
		time.Sleep(makingWay)
	}
}

// Close lets go of the volume, if the session owns it.
func (s *Session) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := s.owner
	if o == nil {
		return nil
	}
	s.owner = nil
	return o.close()
}

var makeWayOp = NewOp("make way", func(_ context.Context, o *Owner, _ struct{}, _ repair.Progress) (struct{}, error) {
	if o.makeWay != nil {
		o.makeWay()
	}
	return struct{}{}, nil
})

// askForWay asks the command that owns a volume to let go of it, if it can.
func askForWay(ctx context.Context, t Target) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if conn, err := dial(t.Dir); err == nil {
		_, _ = makeWayOp.ask(ctx, conn, struct{}{}, silently) // the lock tells
	}
}
