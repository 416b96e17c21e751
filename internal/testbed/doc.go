// Package testbed gives tests real SSH and S3 peers, bad links and small disks.
//
//	ssh := testbed.NewSSH(t)
//	server := ssh.Server(t, testbed.ServerOptions{})
//	relay := server.Relay(t)
//	relay.Shape(50*time.Millisecond, 100e6/8)
//
// Now relay.Peer("a") is the address of a peer behind a slow link, ssh.Command() is the ssh command
// that reaches it, and server.Dir("a") is where its files lie.
//
// Everything listens on loopback, uses keys and configuration of its own, and is removed when the
// test ends. Chroot and [Tmpfs] need root. With -short, a test that asks for a server or a disk is
// skipped. Otherwise a helper that cannot work fails the test, and never skips it.
package testbed
