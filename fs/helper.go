package fs

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

// go-fuse can run fusermount3 itself, but lets its reasons go straight to standard error, and
// as root hands the device on to every ssh that is started later.

func helperPath() (string, error) {
	for _, name := range []string{"fusermount3", "/usr/bin/fusermount3", "/bin/fusermount3"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("FUSE is not available: fusermount3 was not found; install the fuse3 package")
}

func runHelper(socket *os.File, args ...string) error {
	path, err := helperPath()
	if err != nil {
		return err
	}
	cmd := exec.Command(path, args...)
	cmd.Args[0] = "fusermount3"
	if socket != nil {
		cmd.Env, cmd.ExtraFiles = []string{"_FUSE_COMMFD=3"}, []*os.File{socket}
	}
	out, err := cmd.CombinedOutput()
	if reason := strings.Join(strings.Fields(string(out)), " "); err != nil && reason != "" {
		return errors.New(reason)
	}
	return err
}

// attach mounts dir, and returns the descriptor on which its requests arrive.
func attach(dir, options string) (int, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socketpair", err)
	}
	defer func() { _ = unix.Close(pair[0]) }()
	theirs := os.NewFile(uintptr(pair[1]), "fusermount3")
	err = runHelper(theirs, "-o", options, "--", dir)
	_ = theirs.Close()
	if err != nil {
		return 0, fmt.Errorf("%w; check the options, and that this user may use FUSE on %s", err, dir)
	}
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(pair[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return 0, os.NewSyscallError("recvmsg", err)
	}
	if messages, err := unix.ParseSocketControlMessage(control[:n]); err == nil && len(messages) == 1 {
		if fds, err := unix.ParseUnixRights(&messages[0]); err == nil && len(fds) == 1 {
			return fds[0], nil
		}
	}
	return 0, errors.New("fusermount3 passed no device; reinstall the fuse3 package")
}
