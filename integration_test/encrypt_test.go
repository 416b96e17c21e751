package integration

import (
	"bytes"
	"crypto/sha256"
	bin "encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/zeebo/blake3"
	"github.com/zeebo/xxh3"
)

func (v *volume) withPassphrase(passphrase string) *volume {
	v.env = append(v.env, "RCFS_PASSWORD="+passphrase)
	return v
}

func newEncrypted(t testing.TB) *volume {
	return plan(t).withDirs(6).withPassphrase("correct horse").init("--encrypt")
}

// everything returns the names and bytes of all that the peers hold, and what any zstd frame in a
// record would unpack to.
func (v *volume) everything() (all []byte) {
	for path := range files(v.t, v.dirs...) {
		data, _ := os.ReadFile(path) // a directory has none
		all = slices.Concat(all, []byte(strings.TrimPrefix(path, v.root)), data, unzstd(data))
	}
	return all
}

func TestPeersOfAnEncryptedVolumeLearnNothing(t *testing.T) {
	t.Parallel()
	data := randomBytes("content", 3000)
	b3, sha := blake3.Sum256(data), sha256.Sum256(data)
	secrets := map[string][]byte{
		"content": data[:16], "name": []byte("secret-name"), "xattr name": []byte("secret-key"), "xattr value": []byte("secret-value"),
		"link": []byte("secret-target"), "snapshot": []byte("secret-snapshot"), "hash": b3[:],
	}
	for encrypted, v := range map[bool]*volume{false: newVolume(t), true: newEncrypted(t)} {
		check(t, os.WriteFile(v.mount().path("secret-name"), data, 0o644))
		shell(t, v.mnt, `setfattr -n user.secret-key -v secret-value secret-name; ln -s secret-target link`)
		v.ok("snapshot", "create", "secret-snapshot")
		all := v.everything()
		v.churn()
		v.gc()
		v.wipe(0)
		v.scrub("healthy")
		v.unmount()
		all = append(all, v.everything()...)
		for what, secret := range secrets {
			equal(t, fmt.Sprint("the peers have the ", what), bytes.Contains(all, secret), !encrypted)
		}
		for _, secret := range [][]byte{sha[:], []byte(hex.EncodeToString(b3[:])), []byte(hex.EncodeToString(sha[:])), []byte("correct horse")} {
			equal(t, "the peers have a hash or the passphrase", bytes.Contains(all, secret), false)
		}
		equal(t, "the mode of the state directory", tool(t, "stat", "-c%a", v.state), "700\n")
	}
}

func TestPassphraseComesFromEverySource(t *testing.T) {
	t.Parallel()
	v := newEncrypted(t).store(onePack)
	v.withPassphrase("wrong")
	for _, command := range [][]string{{"status"}, {"mount", v.mnt}, {"scrub"}, append([]string{"recover"}, v.peers...)} {
		v.refuses(1, "passphrase is wrong", command...)
	}
	v.withPassphrase("").wrapper = []string{"setsid", "-w"}
	v.refuses(1, "no terminal", "mount", v.mnt)
	v.refuses(1, "password command failed", "status", "--password-command", "false")
	v.refuses(1, "no such file", "status", "--password-file", "missing")
	check(t, os.WriteFile(filepath.Join(v.root, "saved"), []byte("\ufeffcorrect horse\r\n"), 0o600))
	v.ok("status", "--password-command", "echo correct horse")
	v.mount("--password-file", "saved").compare(onePack)
	v.status("healthy") // the mount has the key
	v.unmount()

	typed := exec.Command("script", "-qec", binary+" status --volume "+v.state, "/dev/null")
	typed.Stdin = strings.NewReader("correct horse\n")
	out, err := typed.CombinedOutput()
	if err != nil || !bytes.Contains(out, []byte("Passphrase: ")) {
		t.Fatalf("on a terminal: %v: %s", err, out)
	}

	v.withPassphrase("correct horse").mount()
	environment, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", v.PID))
	check(t, err)
	equal(t, "the mount's environment has it", bytes.Contains(environment, []byte("horse")), false)
	v.unmount()
}

func TestPassphrasesAreAddedChangedAndRemoved(t *testing.T) {
	t.Parallel()
	type keyring struct{ Keys []struct{ ID string } }
	v := newEncrypted(t).store(onePack)
	stale := v.objects(5, "log/key-*")[0]
	staleKey, err := os.ReadFile(stale)
	check(t, err)
	v.refuses(1, "last passphrase", "key", "remove")
	v.env = append(v.env, "RCFS_NEW_PASSWORD=second")
	second := decode[keyring](t, v.ok("key", "add", "--json")).Keys
	equal(t, "keys", len(second), 2)
	v.refuses(1, "already", "key", "add")
	v.refuses(1, "no key", "key", "remove", "1234")

	v.mount().withPassphrase("wrong").refuses(1, "passphrase is wrong", "key", "remove", second[0].ID)
	v.env = append(v.env, "RCFS_NEW_PASSWORD=third")
	v.withPassphrase("correct horse").ok("key", "passwd")
	v.unmount()
	v.refuses(1, "passphrase is wrong", "status")
	for peer := range v.dirs {
		equal(t, "keys on a peer", len(v.objects(peer, "log/key-*")), 2)
	}
	check(t, os.WriteFile(stale, staleKey, 0o600))
	v.refuses(1, "changed or removed", "status")
	v.withPassphrase("second").gc()
	equal(t, "keys on the peer that kept one", len(v.objects(5, "log/key-*")), 2)
	v.ok("key", "remove")
	v.refuses(1, "passphrase is wrong", "status")

	// New and refilled peers get the key, and it outlasts a checkpoint.
	v.withPassphrase("third").mount().churn()
	v.unmount()
	v.gc()
	for peer := range 4 {
		v.wipe(peer)
		v.scrub("healthy")
	}
	v.loseAllBut(0, 1, 2, 3).readsBack(onePack)
	newVolume(t).refuses(1, "not encrypted", "key", "add")
}

// forgeBlock changes the first block of a fragment, and gives it the tag that a plain volume would.
func forgeBlock(t *testing.T, path string) {
	data, err := os.ReadFile(path)
	check(t, err)
	block := data[82+bin.BigEndian.Uint32(data[62:]):][:bin.BigEndian.Uint32(data[58:])+16]
	block[0] ^= 1
	tag := xxh3.Hash128(slices.Concat(data[12:36], make([]byte, 4), block[:len(block)-16])).Bytes()
	copy(block[len(block)-16:], tag[:])
	check(t, os.WriteFile(path, data, 0o600))
}

func TestForgedBlockIsNotMixedIntoARepair(t *testing.T) {
	t.Parallel()
	plain := newVolume(t).store(onePack)
	forgeBlock(t, plain.fragment(0))
	equal(t, "repairs where only an audit can tell", plain.scrub("healthy").FragmentsRepaired, 1)

	v := newEncrypted(t).store(onePack)
	forgeBlock(t, v.fragment(0))
	v.wipe(1)
	v.scrub("healthy", "--quick")
	v.scrub("healthy")
	v.loseAllBut(0, 1, 2, 3).readsBack(onePack)
}

func TestForgedAndReplayedRecordsAreRoutedAround(t *testing.T) {
	t.Parallel()
	v := newEncrypted(t).store(content{"first": 100})
	tool(t, "cp", "-a", v.dirs[1], v.dirs[1]+".old")
	v.store(onePack)
	shell(t, v.root, `rm -r "$1"; mv "$1.old" "$1"`, v.dirs[1])
	v.mount()
	// A later record and claim, with the right hash and a signature taken from a real one.
	for _, record := range v.objects(0, "log/0*") {
		data, err := os.ReadFile(record)
		check(t, err)
		bin.BigEndian.PutUint64(data[20:], 1<<60)
		name := fmt.Sprintf("%016x-%016x-%x", 1<<60, data[35], sha256.Sum256(data))
		for _, signature := range []string{"", record[len(record)-33:]} {
			check(t, os.WriteFile(filepath.Join(filepath.Dir(record), name+signature), data, 0o600))
			check(t, os.WriteFile(filepath.Join(filepath.Dir(record), "../claims", name[:33]+signature), nil, 0o600))
		}
		check(t, os.WriteFile(record, data, 0o600))
	}
	check(t, os.WriteFile(v.objects(0, "log/key-*")[0], randomBytes("key", 97), 0o600))
	v.write(content{"later": 100}).unmount()
	check(t, os.RemoveAll(v.state))
	v.ok(append([]string{"recover"}, v.peers[:4]...)...)
	v.readsBack(onePack)
	v.scrub("healthy")
	v.loseAllBut(0, 1, 2, 3).readsBack(content{"first": 100, "later": 100})
}

func TestPeersCannotPassAnEncryptedVolumeOffAsPlain(t *testing.T) {
	t.Parallel()
	v, plain := newEncrypted(t).store(onePack), newVolume(t).store(content{"planted": 1})
	// One peer swaps its log for that of a plain volume.
	shell(t, v.objects(0, "log")[0], `rm *; cp "$1"/* .`, plain.objects(0, "log")[0])
	check(t, os.RemoveAll(v.state))
	v.withPassphrase("").wrapper = []string{"setsid", "-w"}
	v.refuses(1, "passphrase is needed", append([]string{"recover"}, v.peers...)...)
	v.withPassphrase("correct horse").ok(append([]string{"recover"}, v.peers...)...)

	// All of them drop the key.
	for peer := range v.dirs {
		check(t, removeAll(v.objects(peer, "log/key-*")))
	}
	v.withPassphrase("").refuses(1, "passphrase is needed", "mount", v.mnt)
	v.withPassphrase("correct horse").status("degraded")
	v.scrub("healthy")
	check(t, os.RemoveAll(v.state))
	v.refuses(1, "no encrypted volume", append([]string{"recover"}, plain.peers...)...)
}

func TestInitWarnsOfPlainDataOnRemotePeers(t *testing.T) {
	t.Parallel()
	h := newHosts(t)
	for flag, warns := range map[string]bool{"--compression=off": true, "--encrypt": false} {
		v := h.volume(0).withDirs(2).withPassphrase("x")
		h.add(v, t.TempDir())
		equal(t, flag, strings.Contains(v.ok(slices.Concat([]string{"init", flag}, v.peers)...).stderr, "remote peers can read"), warns)
	}
	plan(t).refuses(2, "auto or off", "init", "a", "b", "--compression", "max")
}
