package peers

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

const noExtensions = " -P posix-rename,fsync,statvfs"

// oddSubsystem returns the command for an sftp-server with a quirk:
//
//	overclaims   advertises the extensions, whatever it is told to refuse, as OpenSSH before 8.6 does
//	short-reads  gives at most 10,000 bytes in a reply
//	always-ok    says "OK" where it should give a handle or attributes
func oddSubsystem(t *testing.T, quirk string) string {
	return fmt.Sprintf("%s odd-server %s %s", self(t), quirk, testbed.SFTPServer(t))
}

func oddServer(quirk string, command []string) int {
	const versionPacket, statusPacket, handlePacket, dataPacket, attrsPacket = 2, 101, 102, 103, 105
	const short = 10_000
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin = os.Stdin
	replies, err := cmd.StdoutPipe()
	if err != nil || cmd.Start() != nil {
		return 1
	}
	defer func() { _ = cmd.Wait() }()
	for {
		var length uint32
		if binary.Read(replies, binary.BigEndian, &length) != nil {
			return 0
		}
		packet := make([]byte, length)
		if _, err := io.ReadFull(replies, packet); err != nil {
			return 1
		}
		switch {
		case quirk == "overclaims" && packet[0] == versionPacket:
			for field := range strings.FieldsSeq("posix-rename@openssh.com 1 fsync@openssh.com 1 statvfs@openssh.com 2") {
				packet = append(packet, lengthPrefixed([]byte(field))...)
			}
		case quirk == "short-reads" && packet[0] == dataPacket && len(packet) > 9+short:
			packet = slices.Concat(packet[:5], lengthPrefixed(packet[9:9+short]))
		case quirk == "always-ok" && (packet[0] == handlePacket || packet[0] == attrsPacket):
			packet = slices.Concat([]byte{statusPacket}, packet[1:5], make([]byte, 12))
		}
		if _, err := os.Stdout.Write(lengthPrefixed(packet)); err != nil {
			return 1
		}
	}
}

func lengthPrefixed(b []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(b))), b...)
}
