package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Spec describes a volume to be made.
type Spec struct {
	Encrypt, Compress bool

	code      *codec.Code
	locations []peers.Location
}

// NewSpec checks the arguments of a new volume. An n or k of 0 asks for the default.
func NewSpec(code string, n, k int, addresses []string) (Spec, error) {
	locations, err := ParseAddresses(addresses)
	spec := Spec{locations: locations}
	if err != nil {
		return spec, err
	}
	if len(addresses) < 2 {
		return spec, errors.New("a volume needs at least 2 peers; give directories, host:path or s3://bucket/prefix addresses")
	}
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
	Encrypted        bool     `json:"encrypted"`
	Compressed       bool     `json:"compressed"`
	Warnings         []string `json:"warnings"`
}

// Create makes a volume with its state in the absolute directory dir. If it fails, it leaves
// nothing behind, here or on the peers.
func Create(ctx context.Context, dir string, spec Spec, options pool.Options) (c Creation, err error) {
	if err := cmp.Or(checkUnused(dir), checkApart(dir, spec.locations)); err != nil {
		return c, err
	}
	err = settleIn(dir, func() error {
		if err := checkUnused(dir); err != nil { // another init may have held the lock
			return err
		}
		c, err = populate(ctx, dir, spec, options)
		return err
	})
	return c, err
}

func checkUnused(dir string) error {
	if _, err := os.Lstat(bookPath(dir)); err == nil {
		return fmt.Errorf("%s already holds a volume; name another state directory with --volume", dir)
	}
	if _, err := os.Lstat(indexPath(dir)); err == nil {
		return fmt.Errorf("%s already holds a volume's index; run rcfs recover to use that volume, or name another state directory with --volume", dir)
	}
	return nil
}

func populate(ctx context.Context, dir string, spec Spec, options pool.Options) (_ Creation, err error) {
	p := pool.New(dir, options)
	defer func() { _ = p.Close() }()
	first := &meta.Changes{Compress: &spec.Compress}
	if spec.Encrypt {
		passphrase, err := options.Passphrase()
		if err != nil {
			return Creation{}, err
		}
		p.Encrypt()
		first.Keys = []meta.Key{newKey(p, passphrase)}
		p.NoteKeys(wrappedOf(first.Keys))
	}
	history := journal.LoadHistory(dir, p.Volume(), true)
	x, err := openDraft(ctx, dir, p, journal.Options{History: history})
	if err != nil {
		return Creation{}, err
	}
	defer x.discard()
	joined, undo, err := p.Join(ctx, spec.locations...)
	if err != nil {
		return Creation{}, err
	}
	code := spec.code
	c := Creation{
		Volume: dir, Code: code.Name(), N: code.N(), K: code.K(), LossesSurvivable: code.Fragments() - code.K(),
		StorageFactor: code.StorageFactor(), FirstRepair: code.FirstRepair(), Encrypted: spec.Encrypt, Compressed: spec.Compress, Warnings: []string{},
	}
	root := newInode(RootIno, syscall.S_IFDIR|0o755, uint32(os.Getuid()), uint32(os.Getgid()))
	root.Nlink, root.Parent, root.Size = 2, RootIno, directorySize
	first.Settings, first.Inodes = &meta.Settings{Code: c.Code, N: c.N, K: c.K}, []meta.Inode{root}
	for _, peer := range joined {
		first.Roster = append(first.Roster, meta.Member{ID: peer.ID, Location: peer.String()})
		c.Peers = append(c.Peers, peer.String())
	}
	if err = x.journal.Succeed(ctx, first); err == nil && spec.Encrypt {
		err = x.journal.SpreadKeys(ctx)
	}
	if err == nil {
		err = p.Publish()
	}
	if err != nil {
		undo()
		return Creation{}, err
	}
	history.Publish()
	c.Warnings = append(c.Warnings, p.Cautions(ctx, joined)...)
	return c, x.install()
}
