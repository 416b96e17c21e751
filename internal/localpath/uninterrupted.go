package localpath

import (
	"errors"
	"syscall"
)

// Uninterrupted repeats a system call that a signal has cut short, as may happen on FUSE and on network filesystems.
func Uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, syscall.EINTR) {
			return err
		}
	}
}
