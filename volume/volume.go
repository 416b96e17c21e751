// Package volume creates, opens and recovers rcfs volumes, and reads and writes their files without FUSE.
//
// A volume stores files on peers: directories, SSH hosts and S3 buckets. It gathers their content into
// packs, and codes each pack into n fragments on n peers, any k of which give it back. Changes reach the
// peers in commits. After a crash the files are as they were at one commit.
//
// On this machine a volume has a state directory, with the addresses of the peers and an index of the
// files. [Recover] makes that anew from any k peers.
//
// One process at a time may have a volume open. While a program does, an rcfs command on that volume
// waits for it, and fails after two minutes.
// Package fs mounts an open volume, and package repair scrubs it and collects its garbage.
// All three log what they see of the peers to the default logger of [log/slog].
package volume

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/peers"
)

// The errors that callers tell apart, with [errors.Is].
var (
	// ErrLocked means that the volume is open already, in this process or another.
	ErrLocked = statedir.ErrLocked
	// ErrWrongPassphrase means that the passphrase is none of the volume's.
	ErrWrongPassphrase = repo.ErrWrongPassphrase
	// ErrFull means that the peers have no room.
	ErrFull = peers.ErrFull
)

// Volume is an open volume. It is safe for concurrent use.
type Volume core.Volume

func (v *Volume) parts() *core.Volume { return (*core.Volume)(v) }

// Options say how a volume is opened. The zero value gives the defaults.
type Options struct {
	// Passphrase opens an encrypted volume. Given to [Create], it makes the new volume an encrypted one.
	Passphrase string
	// ReadOnly keeps this process from writing anything to any peer.
	ReadOnly bool
	// SSHCommand replaces ssh. The default is the one that was given to [Create] or [Recover].
	SSHCommand string
	// PeerTimeout is how long a peer may be silent before it counts as offline. The default is 15 seconds.
	PeerTimeout time.Duration
	// WriteTimeout is how long a write or a commit waits for enough peers. The default is 30 seconds.
	WriteTimeout time.Duration
}

func (o Options) internal() core.Options {
	options := core.Options{WriteTimeout: cmp.Or(o.WriteTimeout, core.DefaultWriteTimeout), Undo: core.NoUndo}
	options.ReadOnly = o.ReadOnly
	options.Peers.SSHCommand, options.Peers.Timeout = o.SSHCommand, o.PeerTimeout
	options.Passphrase = func() (string, error) {
		if o.Passphrase == "" {
			return "", ErrWrongPassphrase
		}
		return o.Passphrase, nil
	}
	return options
}

// CodeSpec asks for an erasure code. Its zero fields are left to defaults.
type CodeSpec struct {
	// Code is rc, rs, ommds, mbr, hybrid or replica. A new volume gets rc.
	Code string
	// N is how many fragments a pack has, by default one for each peer. Any K of them are enough, by
	// default about two thirds.
	N, K int
}

// Create makes an empty volume on some peers, with its state in dir, and opens it. A peer is a
// directory, [user@]host:path, ssh://[user@]host[:port]/path or s3://bucket/prefix. If making the volume
// fails, nothing is left behind.
func Create(ctx context.Context, dir string, addresses []string, code CodeSpec, options Options) (*Volume, error) {
	if options.ReadOnly {
		return nil, repo.ErrReadOnly
	}
	dir, err := stateDir(dir)
	if err != nil {
		return nil, err
	}
	code.Code = cmp.Or(code.Code, "rc")
	spec, err := repo.NewSpec(repo.CodeSpec(code), addresses)
	if err != nil {
		return nil, err
	}
	spec.Encrypt, spec.Compress = options.Passphrase != "", true
	found, err := core.Create(ctx, dir, spec, options.internal())
	if err != nil {
		return nil, err
	}
	logFindings(found)
	return Open(ctx, dir, options)
}

// Open opens the volume whose state is in dir. Peers that are away are no error: see [Volume.Status].
// Until it is closed, it probes the peers every few seconds.
func Open(ctx context.Context, dir string, options Options) (*Volume, error) {
	dir, err := stateDir(dir)
	if err != nil {
		return nil, err
	}
	v, err := open(ctx, dir, options.internal())
	// Whoever gives a passphrase must not come to store files in the clear.
	if err == nil && options.Passphrase != "" && !v.parts().Repo().Encrypted() {
		return nil, errors.Join(errors.New("a passphrase was given, but the volume is not encrypted"), v.parts().Close())
	}
	return v, err
}

func open(ctx context.Context, dir string, options core.Options) (*Volume, error) {
	v, err := core.Open(ctx, dir, options)
	if err != nil {
		return nil, err
	}
	v.Repo().Go(v.Repo().Peers().Watch) // so that a peer which comes back gets fragments again
	return (*Volume)(v), nil
}

// Recover makes the state of a volume anew in dir, from one or more of its peers and the others that
// those name, and opens it. It reads no file content, and writes nothing to the peers. With ReadOnly, nor
// will anyone who opens dir later.
func Recover(ctx context.Context, dir string, addresses []string, options Options) (*Volume, error) {
	dir, err := stateDir(dir)
	if err != nil {
		return nil, err
	}
	if len(addresses) == 0 {
		return nil, errors.New("a recovery needs the addresses of some peers")
	}
	locations, err := repo.ParseAddresses(addresses)
	if err != nil {
		return nil, err
	}
	recovery := repo.Recovery{Locations: locations, ReadOnly: options.ReadOnly, Encrypted: options.Passphrase != ""}
	found, err := repo.Recover(ctx, dir, recovery, options.internal().Options)
	if err != nil {
		return nil, err
	}
	logFindings(found)
	return Open(ctx, dir, options)
}

func logFindings(found []Finding) {
	for _, f := range found {
		slog.Warn("a finding about the peers", "kind", f.Kind, "peers", f.Peers, "err", f.Err)
	}
}

func stateDir(dir string) (string, error) {
	if dir == "" {
		return "", errors.New("no state directory was given")
	}
	dir, err := filepath.Abs(dir)
	return localpath.Resolve(dir), err
}

// Sync returns once all changes so far are durable on the peers. Without it they are committed within
// a few seconds. After an error they are still pending, and a later Sync may succeed.
//
// While a peer is away, new data gets fewer fragments. [Volume.Status] tells of that, and a scrub mends it.
func (v *Volume) Sync(ctx context.Context) error {
	if err := v.checkOpen(); err != nil {
		return err
	}
	return v.parts().Tree().Committer().Sync(ctx)
}

// Close commits all changes, ends all work in the background, and lets go of the state directory. If
// it returns an error, the changes since the last [Volume.Sync] may be lost. End any mount and any
// keeper's job first. A call that is still under way fails, with whatever error it meets.
func (v *Volume) Close() error {
	v.parts().Tree().Committer().StopChanges()
	return errors.Join(v.Sync(context.Background()), v.parts().Close())
}

func (v *Volume) checkOpen() error { return v.parts().Repo().CheckOpen() }
