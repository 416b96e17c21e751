package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/peers"
)

// Recovery says where to find a volume.
type Recovery struct {
	Locations []peers.Location
	// ReadOnly keeps whoever opens this state directory from writing to any peer.
	ReadOnly bool
	// AcceptOlder gives up the commits that cannot be reached from these peers.
	AcceptOlder bool
	// Commit, if set, is the start of the hash of the one commit to show. It needs ReadOnly.
	Commit string
	// Encrypted refuses a volume that the peers show as plain.
	Encrypted bool
}

// Recover makes the state of a volume, in the absolute directory dir, from one or more of its
// peers and the others that those name. It writes nothing to them. State of the same volume that is there already is made anew.
// It returns what the user should know of the peers that it was given.
func Recover(ctx context.Context, dir string, r Recovery, options Options) (found []advice.Finding, err error) {
	if err := checkNoPeerIsStateDir(dir, r.Locations); err != nil {
		return nil, err
	}
	if r.Commit != "" && statedir.ConfigFile.Exists(dir) && !journal.HasPin(dir) {
		return nil, advice.Add(fmt.Errorf("%s is in use for a volume", dir), advice.ChooseStateDirForCommit)
	}
	err = statedir.Create(dir, func() error {
		config, err := recoveryConfig(dir, r, options)
		if err != nil {
			return err
		}
		p, addressErrs, err := pool.Discover(ctx, config, r.Locations, options.Peers)
		if err != nil {
			return err
		}
		defer func() { _ = p.Close() }()
		o := &opener{config: config, pool: p, passphrase: options.Passphrase}
		found, err = o.recover(ctx, r, addressErrs)
		return err
	})
	return found, err
}

// recoveryConfig returns an unsaved configuration that starts from the configuration in dir, if that can be read.
func recoveryConfig(dir string, r Recovery, options Options) (*statedir.Config, error) {
	var settings statedir.Settings
	old, err := statedir.LoadConfig(dir)
	if _, newer := errors.AsType[format.NewerError](err); newer {
		return nil, err
	}
	if err == nil {
		settings = old.Settings()
	}
	settings.SSHCommand, settings.ReadOnly = cmp.Or(options.Peers.SSHCommand, settings.SSHCommand), r.ReadOnly
	return statedir.NewConfig(dir, settings), nil
}

// recover builds the state directory from the pool's peers. addressErrs says why some addresses gave no peer.
func (o *opener) recover(ctx context.Context, r Recovery, addressErrs []error) (found []advice.Finding, err error) {
	if err := o.detectEncryption(ctx, r.Encrypted); err != nil {
		return nil, err
	}
	if err := o.unlock(ctx); err != nil {
		return nil, err
	}
	given := o.pool.Members()
	o.history = journal.LoadHistory(o.config.Dir(), o.pool.Volume(), true)
	o.importOldBookmarks()
	o.history.Reset(r.Commit, r.AcceptOlder)
	search := &peerSearch{opener: o, given: given, acceptOlder: r.AcceptOlder}
	d, err := search.draft(ctx)
	if err != nil {
		return nil, err
	}
	defer d.discard()
	if err := search.checkEnough(d); err != nil {
		return nil, errors.Join(append(addressErrs, err)...)
	}
	if err := d.checkMayReplaceIndex(); err != nil {
		return nil, err
	}
	if _, err := o.checkKey(&d.index); err != nil {
		return nil, err
	}
	for _, err := range addressErrs {
		found = append(found, advice.Finding{Kind: advice.UnusableAddress, Err: err})
	}
	found = slices.Concat(found, search.found, o.forgetFormerPeers(ctx, d, given))
	if err := o.config.Publish(); err != nil {
		return nil, err
	}
	o.history.Publish()
	return found, d.install()
}

// forgetFormerPeers returns a finding for each given peer that is no member.
func (o *opener) forgetFormerPeers(ctx context.Context, d *draft, given []*pool.Peer) (found []advice.Finding) {
	for _, peer := range given {
		if slices.Contains(o.pool.Members(), peer) {
			continue
		}
		kind := advice.FormerPeer
		if logStatus, _ := d.journal.LogStatus(ctx, peer); logStatus.Foreign {
			kind = advice.FormerPeerWithCommits
		}
		found = append(found, advice.Finding{Kind: kind, Peers: []string{peer.String()}})
		peer.Forget()
	}
	return found
}
