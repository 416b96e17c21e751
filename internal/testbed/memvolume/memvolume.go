// Package memvolume makes volumes on in-memory peers, for the tests of repo, tree and health.
//
// Each test runs under [synctest], whose clock moves only while every goroutine waits. So the tree makes no
// commit that the test has not asked or waited for, a timeout takes no real time, and a goroutine that
// outlives the volume fails the test.
package memvolume

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/internal/tree"
)

// WriteTimeout is how long the tree's writers wait for enough peers.
const WriteTimeout = 10 * time.Second

// Config describes a volume. The zero value is a plain one on 4 peers, any 2 of which are enough.
type Config struct {
	Peers int
	// Buckets is how many of them, from the first, have the address of an S3 peer.
	Buckets int
	Code    repo.CodeSpec
	// Passphrase, if set, encrypts the volume.
	Passphrase string
	// NoTree opens only the repo.
	NoTree bool
	// ListAtOnce is as in [pool.Options].
	ListAtOnce int
}

// Volume is one client of a volume. Its methods end the test if they fail, unless they return an error.
type Volume struct {
	T         *testing.T
	Dir       string
	Addresses []string
	Peers     *mempeer.Set
	// Passphrase, ReadOnly and ListAtOnce take effect at the next opening.
	Passphrase string
	ReadOnly   bool
	ListAtOnce int

	// Repo and Tree are nil while the volume is closed.
	Repo *repo.Repo
	Tree *tree.Tree

	noTree bool
}

var warmUp sync.Once

// Run creates and opens a volume, and runs a test on it.
func Run(t *testing.T, config Config, test func(*testing.T, *Volume)) {
	t.Helper()
	// The process's compressors make their channels at first use, and a channel that one synctest
	// bubble has made cannot be used in the next. So the first use is outside of any.
	warmUp.Do(func() {
		v := create(t, Config{})
		v.Recovered().Close()
		v.Close()
		chunks, zeros := chunk.NewCodec(nil, true), make([]byte, 1000)
		_, err := chunks.Open(chunks.Seal(nil, chunks.Compress(zeros), chunks.Hash(zeros)), int64(len(zeros)), chunks.Hash(zeros))
		expect.NoError(t, err)
	})
	synctest.Test(t, func(t *testing.T) { test(t, create(t, config)) })
}

func create(t *testing.T, config Config) *Volume {
	t.Helper()
	v := &Volume{
		T: t, Dir: filepath.Join(t.TempDir(), "state"), Addresses: mempeer.Addresses(cmp.Or(config.Peers, 4)), Peers: new(mempeer.Set),
		Passphrase: config.Passphrase, noTree: config.NoTree, ListAtOnce: config.ListAtOnce,
	}
	for i := range config.Buckets {
		v.Addresses[i] = fmt.Sprintf("s3://bucket%d?endpoint=http://127.0.0.1:9", i)
	}
	t.Cleanup(v.Close)
	spec, err := repo.NewSpec(cmp.Or(config.Code, repo.CodeSpec{Code: "rs", N: 4, K: 2}), v.Addresses)
	expect.NoError(t, err)
	spec.Encrypt = config.Passphrase != ""
	_, err = repo.Create(t.Context(), v.Dir, spec, tree.NewRoot(), v.Options())
	expect.NoError(t, err)
	v.Reopen()
	return v
}

// OtherClient returns a client of the same peers that has no state directory yet.
func (v *Volume) OtherClient() *Volume {
	other := *v
	other.Dir, other.Repo, other.Tree = filepath.Join(v.T.TempDir(), "state"), nil, nil
	v.T.Cleanup(other.Close)
	return &other
}

// Options returns those with which the volume is opened.
func (v *Volume) Options() repo.Options {
	return repo.Options{
		Peers: pool.Options{Wrap: v.Peers.Wrap, ListAtOnce: v.ListAtOnce}, ReadOnly: v.ReadOnly,
		Passphrase: func() (string, error) { return v.Passphrase, nil },
	}
}

// Open closes the volume if it is open, which drops what is not committed, and opens it.
func (v *Volume) Open() (err error) {
	v.Close()
	v.Repo, err = repo.Open(v.T.Context(), v.Dir, v.Options())
	if err == nil && !v.noTree {
		v.Tree, err = tree.Open(v.Repo, WriteTimeout)
	}
	return err
}

// Reopen is [Volume.Open] for a test that expects no error.
func (v *Volume) Reopen() {
	v.T.Helper()
	expect.NoError(v.T, v.Open())
}

// Close closes the volume if it is open.
func (v *Volume) Close() {
	v.T.Helper()
	if r := v.Repo; r != nil {
		v.Repo, v.Tree = nil, nil
		expect.NoError(v.T, r.Close())
	}
}

// Recover makes this client's state directory from some peers, by default from all.
func (v *Volume) Recover(recovery repo.Recovery, addresses ...string) (err error) {
	if addresses == nil {
		addresses = v.Addresses
	}
	recovery.Locations, err = repo.ParseAddresses(addresses)
	expect.NoError(v.T, err)
	_, err = repo.Recover(v.T.Context(), v.Dir, recovery, v.Options())
	return err
}

// Recovered returns another client, open and read-only, which knows only what the peers hold.
func (v *Volume) Recovered() *Volume {
	v.T.Helper()
	other := v.OtherClient()
	expect.NoError(v.T, other.Recover(repo.Recovery{ReadOnly: true}))
	other.Reopen()
	return other
}

// Random returns bytes that do not compress, and depend only on the seed.
func Random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}
