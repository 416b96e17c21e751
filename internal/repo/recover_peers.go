package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// peerSearch finds the peers that a recovery was not given. The given ones name others, whose later commits
// may name more, or say that one has moved. The addresses of each round are tried side by side.
type peerSearch struct {
	*opener
	given       []*pool.Peer
	acceptOlder bool

	// first is the roster as the given peers have it.
	first []meta.Member
	// originals are the given peers that also answer at their recorded addresses. If there are any, the user
	// works on copies, and the other recorded addresses may be serving the original volume.
	originals []meta.Member
	found     []advice.Finding
}

// draft returns an index of what all peers hold that can be found.
func (s *peerSearch) draft(ctx context.Context) (*draft, error) {
	d, err := s.openDraft(ctx, s.acceptOlder)
	if err != nil && s.searchInOlderCommits(ctx) {
		d, err = s.openDraft(ctx, s.acceptOlder)
	}
	if err != nil {
		return nil, err
	}
	if err := s.catchUpWithOthers(ctx, d); err != nil {
		d.discard()
		return nil, err
	}
	return d, nil
}

// searchInOlderCommits is for given peers that lack a commit, or hold it damaged. The commits before it may name
// peers that have it. It reports whether it has found any.
func (s *peerSearch) searchInOlderCommits(ctx context.Context) bool {
	history := s.history
	defer func() { s.history = history }()
	s.history = journal.LoadHistory(s.config.Dir(), s.pool.Volume(), true) // never saved, so nothing is given up
	s.history.Reset("", true)
	older, err := s.openDraft(ctx, true)
	if err != nil {
		return false
	}
	defer older.discard()
	_ = s.catchUpWithOthers(ctx, older) // the real draft meets any error too
	return slices.ContainsFunc(s.pool.Online(), s.wasNotGiven)
}

func (s *peerSearch) wasNotGiven(peer *pool.Peer) bool { return !slices.Contains(s.given, peer) }

// catchUpWithOthers reads further peers until their commits name no new address.
func (s *peerSearch) catchUpWithOthers(ctx context.Context, d *draft) error {
	// Whoever names enough peers by themselves gets all the others, as scripts expect.
	if codes, err := codesOf(d.db); err == nil && len(s.given) >= max(2, codes.LeastK()) {
		s.pool.TrustLogins()
	}
	for {
		roster, err := d.db.Roster()
		if err != nil {
			return err
		}
		news, err := s.follow(ctx, roster)
		if err != nil || !news {
			return err
		}
		err = s.catchUp(ctx, d, false)
		if errors.Is(err, journal.ErrDiverged) {
			d.discard()
			var anew *draft
			if anew, err = s.openDraft(ctx, s.acceptOlder); err == nil {
				*d = *anew
			}
		}
		if err != nil {
			return err
		}
	}
}

// follow takes up the addresses of a roster, and reports whether any is new.
func (s *peerSearch) follow(ctx context.Context, roster []meta.Member) (news bool, err error) {
	if s.first == nil {
		s.first = roster
		if slices.ContainsFunc(s.pool.Members(), s.wasNotGiven) {
			s.originals = s.pool.Duplicates(ctx, roster)
		}
	}
	if len(s.originals) > 0 {
		return false, nil
	}
	moved := slices.DeleteFunc(slices.Clone(roster), func(m meta.Member) bool {
		peer := s.pool.Peer(m.ID)
		return s.wasNotGiven(peer) || slices.Contains(s.first, m)
	})
	// A given peer that does not know of its own move is a copy that was left behind.
	for _, m := range s.pool.Duplicates(ctx, moved) {
		peer := s.pool.Peer(m.ID)
		old := peer.String()
		if location, err := peers.Parse(m.Location); err == nil && peer.Move(ctx, location) == nil {
			s.found, news = append(s.found, advice.Finding{Kind: advice.PeerMoved, Peers: []string{old, m.Location}}), true
		}
	}
	more, err := s.pool.FollowRecorded(roster)
	return news || more, err
}

// checkEnough fails unless the peers that were found can give back some of the data.
func (s *peerSearch) checkEnough(d *draft) error {
	codes, err := codesOf(d.db)
	if err != nil {
		return err
	}
	usable := len(s.pool.Online())
	for _, peer := range s.given {
		if peer.Online() && !slices.Contains(s.pool.Members(), peer) { // it has left, and may yet hold fragments
			usable++
		}
	}
	if usable >= codes.LeastK() || codes.keepCopies() && s.pool.CopyPeer().Online() {
		return nil
	}
	short := fmt.Sprintf("only %d of the peers can be used, and this volume needs %d", usable, codes.GreatestK())
	var others, causes, all []string
	untried := false
	for _, peer := range s.pool.Members() {
		all = append(all, peer.String())
		if problem := peer.Status().Problem; !peer.Online() {
			others, causes = append(others, peer.String()), append(causes, fmt.Sprintf("%s: %v", peer, problem))
			untried = untried || errors.Is(problem, pool.ErrUnvouched)
		}
	}
	if len(s.originals) > 0 {
		original := s.originals[0]
		return fmt.Errorf("%s; %s is also at %s, so it may be a copy, and no other peer was tried; give that address instead, or add some of the others, which were at %s",
			short, s.pool.Peer(original.ID), original.Location, strings.Join(others, ", "))
	}
	err = fmt.Errorf("%s; bring back some of the others, or add the addresses that they have now; %s", short, strings.Join(causes, "; "))
	if untried {
		return advice.AddForPeers(err, advice.GiveRecordedPeers, s.pool.SSHCommand(), all...)
	}
	return err
}
