package peers

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/pkg/sftp"
)

// sshFailed is the exit status of ssh when the failure is its own, not the remote program's.
const sshFailed = 255

// exitError reports that ssh exited by itself.
type exitError struct {
	status int // -1 after a signal
	stderr string
}

func (e *exitError) Error() string {
	reason := lastLines(e.stderr)
	switch {
	case reason != "":
	case e.status == sshFailed || e.status < 0:
		reason = "connection lost"
	default:
		reason = fmt.Sprintf("the session ended with status %d", e.status)
	}
	return fmt.Sprintf("%v: %s", ErrUnreachable, reason)
}

func (e *exitError) Unwrap() error {
	if e.stderrContains("Timeout, server", "timed out") {
		return ErrTimeout
	}
	return ErrUnreachable
}

func (e *exitError) stderrContains(phrases ...string) bool {
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(e.stderr, phrase) })
}

// droppedHandshake reports whether the server hung up before it said anything. When a jump host
// fails, ssh reports the same, but after the real reason.
func (e *exitError) droppedHandshake() bool {
	return e.stderrContains("_exchange_identification", "Connection closed by", "Connection reset by", "banner exchange") &&
		!e.stderrContains("Host key verification failed", "Permission denied", "Connection refused", "Could not resolve", "timed out")
}

// refusedCommand reports whether the login worked, but the remote program was refused or exited.
func (e *exitError) refusedCommand() bool {
	return e.status >= 0 && e.status != sshFailed || e.stderrContains("exec request failed")
}

// lostConnection reports whether err is what a pipe to an ssh that has gone would give.
func lostConnection(err error) bool {
	return slices.ContainsFunc(
		[]error{io.EOF, io.ErrUnexpectedEOF, fs.ErrClosed, syscall.EPIPE, sftp.ErrSSHFxConnectionLost},
		func(target error) bool { return errors.Is(err, target) })
}

// lastLines joins the end of text into one line. The reason for a failure comes last, after any
// banner, and can take three lines.
func lastLines(text string) string {
	var lines []string
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, printable(strings.TrimSuffix(line, ".")))
		}
	}
	return strings.Join(lines[max(0, len(lines)-3):], "; ")
}

// tailBuffer is a writer that keeps the last of what it is given.
type tailBuffer struct {
	mu   sync.Mutex
	kept []byte
}

const tailSize = 1024

func (t *tailBuffer) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept = append(t.kept, p...)
	t.kept = t.kept[max(0, len(t.kept)-tailSize):]
	return len(p), nil
}

func (t *tailBuffer) reset() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.kept = nil
}

func (t *tailBuffer) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.kept)
}
