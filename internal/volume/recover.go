package volume

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Recovery says where to find a volume.
type Recovery struct {
	Locations []peers.Location
	// ReadOnly keeps every later command on this state from writing to any peer.
	ReadOnly bool
	// AcceptOlder gives up the commits that cannot be reached from these peers.
	AcceptOlder bool
	// Commit, if set, is the start of the hash of the one commit to show. It needs ReadOnly.
	Commit string
	// Encrypted refuses a volume that the peers show as plain.
	Encrypted bool
}

// Recover makes the state of a volume, in the absolute directory dir, from k or more of its
// peers. It writes nothing to them. State of the same volume that is there already is made anew.
func Recover(ctx context.Context, dir string, r Recovery, options pool.Options) (warnings []string, err error) {
	if err := checkApart(dir, r.Locations); err != nil {
		return nil, err
	}
	if _, err := os.Lstat(bookPath(dir)); err == nil && r.Commit != "" && !journal.HasPin(dir) {
		return nil, fmt.Errorf("%s is in use for a volume; --commit needs a state directory of its own, so name another with --volume", dir)
	}
	err = settleIn(dir, func() error {
		p, useless, err := pool.Discover(ctx, dir, r.Locations, r.ReadOnly, options)
		if err != nil {
			return err
		}
		defer func() { _ = p.Close() }()
		for _, err := range useless {
			warnings = append(warnings, err.Error())
		}
		if err := p.DetectEncryption(ctx, r.Encrypted); err != nil {
			return err
		}
		key, err := p.Unlock(ctx)
		if err != nil {
			return err
		}
		given := p.Members()
		history := journal.LoadHistory(dir, p.Volume(), true)
		learnFromOldIndex(dir, history)
		history.Reset(r.Commit, r.AcceptOlder)
		x, err := openDraft(ctx, dir, p, journal.Options{History: history, AcceptOlder: r.AcceptOlder})
		if err != nil {
			return err
		}
		defer x.discard()
		if err := x.complete(ctx, p, history, given, useless); err != nil {
			return err
		}
		if err := x.checkSupersedes(); err != nil {
			return err
		}
		if err := x.checkKey(p, key, options); err != nil {
			return err
		}
		warnings = append(warnings, x.vet(ctx, p, given)...)
		if err := p.Publish(); err != nil {
			return err
		}
		history.Publish()
		return x.install()
	})
	return warnings, err
}

// hasCopyPeer reports whether the peer that holds the full copies of a volume is among those given.
func hasCopyPeer(codes Codes, roster []meta.Member, given []*pool.Peer) bool {
	first := slices.IndexFunc(roster, func(m meta.Member) bool { return !m.Leaving })
	return codes.keepCopies() && first >= 0 &&
		slices.ContainsFunc(given, func(peer *pool.Peer) bool { return peer.Online() && peer.ID == roster[first].ID })
}

// complete checks that enough peers were given, and then catches up with the others too.
func (x *index) complete(ctx context.Context, p *pool.Pool, history *journal.History, given []*pool.Peer, useless []error) error {
	codes, codesErr := codesOf(x.db)
	roster, rosterErr := x.db.Roster()
	if err := errors.Join(codesErr, rosterErr); err != nil {
		return err
	}
	usable := len(slices.DeleteFunc(slices.Clone(given), func(peer *pool.Peer) bool { return !peer.Online() }))
	if k := codes.LeastK(); usable < k && !hasCopyPeer(codes, roster, given) {
		var others []string
		for _, m := range roster {
			if !slices.ContainsFunc(given, func(peer *pool.Peer) bool { return peer.Online() && peer.ID == m.ID }) {
				others = append(others, m.Location)
			}
		}
		err := fmt.Errorf("only %d of the peers given can be used, and this volume needs %d; add some of the others, which were at %s",
			usable, codes.GreatestK(), strings.Join(others, ", "))
		return errors.Join(append(useless, err)...)
	}
	if !p.TrustRecorded(ctx, roster) {
		return nil
	}
	var err error
	options := journal.Options{History: history, Draft: true}
	if x.journal, err = journal.Open(ctx, p, x.db, options); errors.Is(err, journal.ErrDiverged) {
		x.discard()
		var anew *index
		if anew, err = openDraft(ctx, x.dir, p, options); err == nil {
			*x = *anew
		}
	}
	return err
}

// vet returns a sentence for each given peer that is no member. Status speaks for the others.
func (x *index) vet(ctx context.Context, p *pool.Pool, given []*pool.Peer) (warnings []string) {
	for _, peer := range given {
		if slices.Contains(p.Members(), peer) {
			continue
		}
		if standing, _ := x.journal.Standing(ctx, peer); standing.Foreign {
			warnings = append(warnings, fmt.Sprintf("%s holds commits that were overruled; if another client made them while this peer was given up for lost, "+
				"recover its files with --read-only, from its peers alone", peer))
		} else {
			warnings = append(warnings, fmt.Sprintf("%s is no longer a peer of this volume", peer))
		}
		peer.Forget()
	}
	return warnings
}
