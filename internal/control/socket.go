package control

import (
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const socketName = "control"

// atSocket calls use with the address of a volume's socket. An address holds only 108 bytes,
// so it goes through a descriptor of the directory.
func atSocket[T any](dir string, use func(*net.UnixAddr) (T, error)) (T, error) {
	handle, err := os.Open(dir)
	if err != nil {
		var none T
		return none, err
	}
	defer func() { _ = handle.Close() }()
	return use(&net.UnixAddr{Net: "unix", Name: fmt.Sprintf("/proc/self/fd/%d/%s", handle.Fd(), socketName)})
}

func dial(dir string) (*net.UnixConn, error) {
	return atSocket(dir, func(addr *net.UnixAddr) (*net.UnixConn, error) { return net.DialUnix("unix", nil, addr) })
}

// listen is called by the holder of the lock, so any socket that is there is a dead one.
func listen(dir string) (*net.UnixListener, error) {
	path := filepath.Join(dir, socketName)
	_ = os.Remove(path)
	listener, err := atSocket(dir, func(addr *net.UnixAddr) (*net.UnixListener, error) { return net.ListenUnix("unix", addr) })
	if err != nil {
		return nil, fmt.Errorf("%s: %w; keep the state directory on a local filesystem", path, err)
	}
	listener.SetUnlinkOnClose(false) // the descriptor in its address is closed by then
	return listener, os.Chmod(path, 0o600)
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
