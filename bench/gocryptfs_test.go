package bench

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

type gocryptfsStore struct {
	directory
	cipher, passfile string
	unmount          func()
}

func newGocryptfs(t testing.TB) *gocryptfsStore {
	s := &gocryptfsStore{directory: directory{t, t.TempDir()}, cipher: t.TempDir(), passfile: filepath.Join(t.TempDir(), "passphrase")}
	expect.NoError(t, os.WriteFile(s.passfile, []byte(benchPassphrase), 0o600))
	harness.Tool(t, "gocryptfs", "-init", "-passfile", s.passfile, "-scryptn", "10", s.cipher) // mounting is not timed
	s.mount()
	return s
}

func (s *gocryptfsStore) mount() {
	s.unmount = mountWith(s.t, s.dir, "gocryptfs", "-fg", "-passfile", s.passfile, s.cipher, s.dir)
}

func (s *gocryptfsStore) dropCaches() {
	s.unmount()
	s.mount()
	evict(s.t, s.cipher)
}
