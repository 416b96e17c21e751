package testbed

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// ServerOptions describes an sshd. The zero value is an ordinary host with a shell and sftp-server.
type ServerOptions struct {
	Config    []string // lines of sshd_config, which win over the defaults
	Subsystem string   // the command for the sftp subsystem, in place of SFTPServer
	Chroot    bool     // the account is confined to a directory and to internal-sftp
	Startup   string   // commands that the account's shell (bash) runs first, such as "echo hello"
	IPv6      bool     // listen on ::1, not 127.0.0.1
}

// Server is a running OpenSSH sshd that lets the current user in. The login directory is a
// temporary one.
type Server struct {
	addr   netip.AddrPort
	user   string
	chroot string // "" if there is none
	home   string // as the account sees it
}

// SFTPServer returns the path of OpenSSH's sftp-server.
func SFTPServer(t testing.TB) string {
	t.Helper()
	skipIfShort(t, "OpenSSH")
	for _, dir := range []string{"/usr/lib/openssh", "/usr/libexec/openssh", "/usr/lib/ssh", "/usr/libexec"} {
		if _, err := os.Stat(dir + "/sftp-server"); err == nil {
			return dir + "/sftp-server"
		}
	}
	t.Fatal("sftp-server not found; install the OpenSSH server")
	return ""
}

// Server starts an sshd. Its log is shown if the test fails.
func (s *SSH) Server(t testing.TB, o ServerOptions) *Server {
	t.Helper()
	dir := tempDir(t, "")
	server := &Server{addr: reservePort(t, o.IPv6), user: s.user.Username, home: filepath.Join(dir, "home")}
	config := append([]string{}, o.Config...)
	if o.Chroot {
		// sshd accepts no chroot below a directory that others may write to, such as /tmp.
		server.chroot, server.home = tempDir(t, "/run"), s.user.HomeDir
		config = append(config, "ChrootDirectory "+server.chroot, "ForceCommand internal-sftp")
		o.Subsystem = "internal-sftp"
	}
	must(t, os.MkdirAll(server.Dir(""), 0o700))
	// sshd starts in the user's real home, and bash then reads .bashrc from $HOME.
	write(t, filepath.Join(dir, ".bashrc"), fmt.Sprintf("cd %q\n%s\n", server.Dir(""), o.Startup))
	config = append(config,
		"ListenAddress "+server.addr.String(),
		"HostKey "+s.file("host_key"),
		"AuthorizedKeysFile "+s.file("id.pub"),
		"Subsystem sftp "+cmp.Or(o.Subsystem, SFTPServer(t)),
		"SetEnv HOME="+dir,
		"PidFile none",
		"StrictModes no",
		"UsePAM no",
		"PermitUserRC no",
		"PasswordAuthentication no",
		"KbdInteractiveAuthentication no",
	)
	// Of two values sshd takes the first, except for this option, where it takes the last.
	if !strings.Contains(strings.ToLower(strings.Join(o.Config, "\n")), "maxstartups") {
		config = append(config, "MaxStartups 100")
	}
	write(t, filepath.Join(dir, "sshd_config"), strings.Join(config, "\n")+"\n")
	runSSHD(t, filepath.Join(dir, "sshd_config"))
	return server
}

// Addr returns where the server listens.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// Peer returns the ssh:// address of dir, which is absolute or relative to the login directory.
func (s *Server) Peer(dir string) string { return s.peerAt(s.addr, dir) }

// Dir returns the local path of the directory that Peer(dir) names. It does not make it.
func (s *Server) Dir(dir string) string { return filepath.Join(s.chroot, s.remote(dir)) }

func (s *Server) peerAt(addr netip.AddrPort, dir string) string {
	return fmt.Sprintf("ssh://%s@%s%s", s.user, addr, s.remote(dir))
}

func (s *Server) remote(dir string) string {
	if filepath.IsAbs(dir) {
		return dir
	}
	return filepath.Join(s.home, dir)
}
