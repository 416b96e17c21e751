package control

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/cenkalti/backoff/v5"
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/statedir"
)

// atSocket calls use with the address of a volume's socket. An address holds only 108 bytes,
// so it goes through a descriptor of the directory.
func atSocket[T any](dir string, use func(*net.UnixAddr) (T, error)) (T, error) {
	handle, err := os.Open(dir)
	if err != nil {
		var none T
		return none, err
	}
	defer func() { _ = handle.Close() }()
	return use(&net.UnixAddr{Net: "unix", Name: fmt.Sprintf("/proc/self/fd/%d/%s", handle.Fd(), statedir.SocketFile)})
}

// dial gives a mount the time to notice that its socket has been replaced.
func dial(dir string) (*net.UnixConn, error) {
	return backoff.Retry(context.Background(), func() (*net.UnixConn, error) {
		conn, err := atSocket(dir, func(addr *net.UnixAddr) (*net.UnixConn, error) { return net.DialUnix("unix", nil, addr) })
		if err == nil {
			return conn, nil
		}
		if m, mounted := mountOf(Target{Dir: dir}); !mounted || m.Dead() {
			return nil, backoff.Permanent(err)
		}
		return nil, err
	}, backoff.WithBackOff(backoff.NewConstantBackOff(lockPoll)), backoff.WithMaxElapsedTime(4*restoreCheck))
}

// socket is a listener, and its file.
type socket struct {
	*net.UnixListener
	path string
	file os.FileInfo
}

// listen is called by the holder of the lock, so any socket that is there is a dead one.
func listen(dir string) (s socket, err error) {
	s.path = statedir.SocketFile.In(dir)
	_ = os.Remove(s.path)
	if s.UnixListener, err = atSocket(dir, func(addr *net.UnixAddr) (*net.UnixListener, error) { return net.ListenUnix("unix", addr) }); err != nil {
		return s, fmt.Errorf("%s: %w; keep the state directory on a local filesystem", s.path, err)
	}
	s.SetUnlinkOnClose(false) // the descriptor in its address is closed by then
	if err = os.Chmod(s.path, 0o600); err == nil {
		s.file, err = os.Lstat(s.path)
	}
	if err != nil {
		_ = s.Close()
	}
	return s, err
}

// replaced reports whether the path no longer leads to the listener. It does not for a state
// directory that is being deleted.
func (s socket) replaced() bool {
	now, err := os.Lstat(s.path)
	if err != nil {
		_, err = os.Lstat(statedir.ConfigFile.In(filepath.Dir(s.path)))
		return err == nil
	}
	return !os.SameFile(now, s.file)
}

// trusted reports whether the other end is this user, or root.
func trusted(conn *net.UnixConn) (ok bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}
	_ = raw.Control(func(fd uintptr) {
		peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
		ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
	})
	return ok
}
