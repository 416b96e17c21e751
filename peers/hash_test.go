package peers

import (
	"context"
	"crypto/sha256"
	"errors"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed"
)

// inShell is start-up code that affects the shell for hashing, but not SFTP.
func inShell(code string) string {
	return `if [ "$BASH_EXECUTION_STRING" = sh ]; then ` + code + "; fi"
}

func TestAccountThatCannotHashIsAskedOnce(t *testing.T) {
	t.Parallel()
	for name, o := range map[string]testbed.ServerOptions{
		"internal-sftp":      {Chroot: true},
		"forced sftp-server": {Config: []string{"ForceCommand " + testbed.SFTPServer(t)}},
		"nologin":            {Startup: inShell("echo This account is not available.; exit 1")},
		"no sha256sum":       {Startup: inShell("PATH=/none exec /bin/sh")},
		"wrong sha256sum":    {Startup: inShell("sha256sum() { md5sum; }; export -f sha256sum; exec bash")},
		"shell elsewhere":    {Startup: inShell("cd ..")},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, o)
			s := openStore(t, h.relay.Peer("/~"), Options{SSHCommand: h.ssh.Command()})
			put(t, s, "a", []byte("a"))
			for range 2 {
				wantError(t, errorOf(s.Hash(t.Context(), "a")), errors.ErrUnsupported)
			}
			h.wantLogins(t, 2)
		})
	}
}

func TestShellIsReusedAndClosedWhenIdle(t *testing.T) {
	t.Parallel()
	h := newHost(t, testbed.ServerOptions{})
	s := h.open(t, 0)
	s.(*sshStore).hasher.idleTimeout = time.Second
	put(t, s, "a", nil)
	for range 3 {
		check(t, errorOf(s.Hash(t.Context(), "a")))
	}
	h.wantLogins(t, 2)
	h.awaitOpen(t, 1)
	check(t, errorOf(s.Hash(t.Context(), "a")))
}

func TestAbandonedHashDoesNotAnswerTheNext(t *testing.T) {
	t.Parallel()
	h := newHost(t, testbed.ServerOptions{})
	s := h.open(t, 0)
	put(t, s, "a", []byte("a"))
	put(t, s, "b", []byte("b"))
	check(t, errorOf(s.Hash(t.Context(), "a")))
	h.relay.Stall(0)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	wantError(t, errorOf(s.Hash(ctx, "a")), context.DeadlineExceeded)
	h.relay.Shape(100*time.Millisecond, 0)
	h.relay.Resume()
	if sum, err := s.Hash(t.Context(), "b"); sum != sha256.Sum256([]byte("b")) {
		t.Errorf("got %x, %v", sum, err)
	}
}

func TestHashingMayTakeLongerThanTheTimeout(t *testing.T) {
	t.Parallel()
	slowSum := `sha256sum() { if [ -f /dev/stdin ]; then sleep 3; fi; command sha256sum; }; export -f sha256sum; exec bash`
	s := newHost(t, testbed.ServerOptions{Startup: inShell(slowSum)}).open(t, shortTimeout)
	put(t, s, "a", nil)
	check(t, errorOf(s.Hash(t.Context(), "a")))
}
