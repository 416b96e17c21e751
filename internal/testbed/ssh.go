package testbed

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"testing"
)

// SSH is a client's key, config and known_hosts. It reaches all the servers made from it, and their
// relays.
type SSH struct {
	dir  string
	user *user.User
}

// NewSSH makes the client's files, and the host key that its servers share.
func NewSSH(t testing.TB) *SSH {
	t.Helper()
	skipIfShort(t, "OpenSSH")
	me, err := user.Current()
	must(t, err)
	s := &SSH{dir: tempDir(t, ""), user: me}
	NewKey(t, s.file("id"))
	write(t, s.file("known_hosts"), "testbed "+NewKey(t, s.file("host_key")))
	// The key exchange and cipher are the ones that take the least processor time.
	write(t, s.file("config"), fmt.Sprintf(`Host *
	HostKeyAlias testbed
	UserKnownHostsFile %q
	GlobalKnownHostsFile /dev/null
	UpdateHostKeys no
	IdentityFile %q
	IdentitiesOnly yes
	IdentityAgent none
	KexAlgorithms curve25519-sha256
	Ciphers aes128-gcm@openssh.com
`, s.file("known_hosts"), s.file("id")))
	return s
}

// Command returns the value for --ssh-command.
func (s *SSH) Command() string { return fmt.Sprintf("ssh -F %q", s.file("config")) }

// Configure puts lines, such as a Host block, at the top of the client's config, where they win
// over what is there.
func (s *SSH) Configure(t testing.TB, lines string) {
	t.Helper()
	config, err := os.ReadFile(s.file("config"))
	must(t, err)
	write(t, s.file("config"), lines+"\n"+string(config))
}

// NewKey writes a private key to file, and returns the public key as a line for authorized_keys.
func NewKey(t testing.TB, file string) string {
	t.Helper()
	skipIfShort(t, "OpenSSH")
	if out, err := exec.Command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", file).CombinedOutput(); err != nil {
		t.Fatalf("ssh-keygen: %v: %s", err, out)
	}
	public, err := os.ReadFile(file + ".pub")
	must(t, err)
	return string(public)
}

func (s *SSH) file(name string) string { return filepath.Join(s.dir, name) }

// tempDir is t.TempDir with a choice of parent, and with no test name in the path to need quoting.
func tempDir(t testing.TB, parent string) string {
	t.Helper()
	dir, err := os.MkdirTemp(parent, "rcfs-testbed-") //nolint:usetesting // see above
	must(t, err)
	t.Cleanup(func() {
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	return dir
}

func write(t testing.TB, file, text string) {
	t.Helper()
	must(t, os.WriteFile(file, []byte(text), 0o600))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
