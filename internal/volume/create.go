package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Spec describes a volume to be made.
type Spec struct {
	code      *codec.Code
	locations []peers.Location
}

// NewSpec checks the arguments of a new volume. An n or k of 0 asks for the default.
func NewSpec(code string, n, k int, addresses []string) (Spec, error) {
	var spec Spec
	for _, address := range addresses {
		location, err := peers.Parse(address)
		if err != nil {
			return spec, err
		}
		spec.locations = append(spec.locations, location)
	}
	if len(addresses) < 2 {
		return spec, errors.New("a volume needs at least 2 peers; give directories or host:path addresses")
	}
	var err error
	if spec.code, err = chooseCode(code, n, k, len(addresses)); err != nil {
		return spec, err
	}
	if need := spec.code.Fragments(); need > len(addresses) {
		return spec, fmt.Errorf("n = %d needs %d peers, and %d were given; give more peers or a smaller n", n, need, len(addresses))
	}
	return spec, nil
}

// Creation describes a new volume.
type Creation struct {
	Volume           string   `json:"volume"`
	Code             string   `json:"code"`
	N                int      `json:"n"`
	K                int      `json:"k"`
	Peers            []string `json:"peers"`
	LossesSurvivable int      `json:"losses_survivable"`
	StorageFactor    float64  `json:"storage_factor"`
	FirstRepair      float64  `json:"first_repair"` // as a share of what Reed-Solomon downloads
	Warnings         []string `json:"warnings"`
}

func bookPath(dir string) string { return filepath.Join(dir, pool.BookFile) }

// Create makes a volume with its state in the absolute directory dir. If it fails, it leaves
// nothing behind, here or on the peers.
func Create(ctx context.Context, dir string, spec Spec, options peers.Options) (_ Creation, err error) {
	if err := checkUnused(dir, spec); err != nil {
		return Creation{}, err
	}
	made := pool.MissingDirs(dir)
	defer func() {
		if err != nil {
			for _, dir := range made {
				_ = os.Remove(dir)
			}
		}
	}()
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return Creation{}, fmt.Errorf("%w; name another state directory with --volume", err)
	}
	held, err := lock(dir)
	if err != nil {
		return Creation{}, err
	}
	defer func() { _ = held.Close() }()
	if err := checkUnused(dir, spec); err != nil { // another init may have held the lock
		return Creation{}, err
	}
	creation, err := populate(ctx, dir, spec, options)
	if err != nil {
		for _, name := range []string{pool.BookFile, indexFile, indexFile + "-wal", indexFile + "-shm", lockFile} {
			_ = os.Remove(filepath.Join(dir, name))
		}
		return Creation{}, err
	}
	return creation, os.Chmod(dir, 0o700)
}

func checkUnused(dir string, spec Spec) error {
	for _, path := range []string{bookPath(dir), filepath.Join(dir, indexFile)} {
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s already holds a volume; name another state directory with --volume", dir)
		}
	}
	for _, location := range spec.locations {
		if location.Host() == "" && pool.Resolve(location.Path()) == pool.Resolve(dir) {
			return fmt.Errorf("peer %s is the state directory; give each its own", location)
		}
	}
	return nil
}

func populate(ctx context.Context, dir string, spec Spec, options peers.Options) (_ Creation, err error) {
	p := pool.New(dir, options)
	v, err := assemble(ctx, dir, p, Options{})
	if err != nil {
		return Creation{}, errors.Join(err, p.Close())
	}
	defer func() { err = cmp.Or(err, v.Close()) }()
	joined, undo, err := p.Join(ctx, spec.locations...)
	if err != nil {
		return Creation{}, err
	}
	code := spec.code
	c := Creation{
		Volume: dir, Code: code.Name(), N: code.N(), K: code.K(), LossesSurvivable: code.Fragments() - code.K(),
		StorageFactor: code.StorageFactor(), FirstRepair: code.FirstRepair(), Warnings: []string{},
	}
	root := newInode(RootIno, syscall.S_IFDIR|0o755, uint32(os.Getuid()), uint32(os.Getgid()))
	root.Nlink, root.Parent, root.Size = 2, RootIno, directorySize
	first := &meta.Changes{Settings: &meta.Settings{Code: c.Code, N: c.N, K: c.K}, Inodes: []meta.Inode{root}}
	for _, peer := range joined {
		first.Roster = append(first.Roster, meta.Member{ID: peer.ID, Location: peer.String()})
		c.Peers = append(c.Peers, peer.String())
	}
	if err = v.Journal.Succeed(ctx, first); err == nil {
		err = p.Publish()
	}
	if err != nil {
		undo()
		return Creation{}, err
	}
	c.Warnings = append(c.Warnings, p.SharedFates()...)
	return c, nil
}
