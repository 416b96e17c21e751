package pack

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// Each directory of a large volume is listed once in this time. Each request to a bucket costs money, so work in the
// background also goes by its last look at one for this long, unless the bucket has been away since or is in doubt.
const listingPeriod = 24 * time.Hour

// A directory that was listed this shortly before a loss showed in another is not listed again for that. So a peer that has
// lost something in each is listed once.
const recentListing = 15 * time.Minute

// listings knows when each directory of each peer was listed, and which are to be listed next. For a large volume
// it keeps that in the state directory. If it is lost, all directories are due. It is safe for concurrent use.
type listings struct {
	pool *pool.Pool

	mu    sync.Mutex
	peers map[meta.ID][]dirListing // by residue; nil until it is needed
	looks map[meta.ID]time.Time    // the last sample, or listing of all at once, in this process
}

type dirListing struct {
	Listed time.Time `json:"listed,omitzero"`
	// Doubted directories are listed at the next chance.
	Doubted bool `json:"doubted,omitempty"`
	// Strays says that the listing has shown something other than current fragments.
	Strays bool `json:"strays,omitempty"`
}

func newListings(p *pool.Pool) *listings { return &listings{pool: p, looks: map[meta.ID]time.Time{}} }

func (l *listings) load() {
	l.peers = map[meta.ID][]dirListing{}
	for peer, dirs := range statedir.LoadNote[map[meta.ID][]dirListing](l.pool.StateDir(), statedir.ListingsFile) {
		if len(dirs) == len(pool.PackDirs) && l.pool.Peer(peer) != nil {
			l.peers[peer] = dirs
		}
	}
}

// get returns a copy of what is known of a peer. A time in the future says nothing.
func (l *listings) get(peer meta.ID) []dirListing {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.copyOf(peer)
}

func (l *listings) copyOf(peer meta.ID) []dirListing {
	if l.peers == nil {
		l.load()
	}
	dirs := make([]dirListing, len(pool.PackDirs))
	for i, d := range l.peers[peer] {
		if dirs[i] = d; time.Until(d.Listed) > time.Hour {
			dirs[i].Listed = time.Time{}
		}
	}
	return dirs
}

func (l *listings) update(peer meta.ID, change func([]dirListing)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before, dirs := l.copyOf(peer), l.copyOf(peer)
	if change(dirs); slices.Equal(dirs, before) {
		return
	}
	l.peers[peer] = dirs
	maps.DeleteFunc(l.peers, func(_ meta.ID, dirs []dirListing) bool {
		return !slices.ContainsFunc(dirs, func(d dirListing) bool { return d != dirListing{} })
	})
	statedir.SaveNote(l.pool.StateDir(), statedir.ListingsFile, l.peers)
}

func doubtAll(dirs []dirListing) {
	for i := range dirs {
		dirs[i].Doubted = true
	}
}

// ForgetListing has a peer listed whole, for a caller that has seen a sign of loss on it.
func (s *Store) ForgetListing(peer meta.ID) {
	s.listings.noteLook(peer, time.Time{})
	if small, _ := s.IsSmall(); !small {
		s.listings.update(peer, doubtAll)
	}
}

// InDoubt reports whether an inventory with the scope [Doubted] would list a directory of a large volume.
func (s *Store) InDoubt() bool {
	return slices.ContainsFunc(s.pool.Online(), func(peer *pool.Peer) bool {
		return slices.ContainsFunc(s.listings.get(peer.ID), func(d dirListing) bool { return d.Doubted })
	})
}

// ListingDue reports whether an inventory with the scope [Due] would list a directory of a large volume.
func (s *Store) ListingDue() bool {
	small, _ := s.IsSmall()
	return !small && slices.ContainsFunc(s.pool.Online(), func(peer *pool.Peer) bool { return nextInTurn(s.listings.get(peer.ID)) >= 0 })
}

// nextInTurn returns the directory that was listed longest ago, if one is due, or else -1. They take their turns at
// even steps, and at once if the period is over.
func nextInTurn(dirs []dirListing) int {
	oldest, newest := slices.MinFunc(dirs, byTime), slices.MaxFunc(dirs, byTime)
	if time.Since(oldest.Listed) < listingPeriod && time.Since(newest.Listed) < listingPeriod/time.Duration(len(dirs)) {
		return -1
	}
	return slices.Index(dirs, oldest)
}

func (l *listings) step(peer meta.ID) {
	l.update(peer, func(dirs []dirListing) {
		if next := nextInTurn(dirs); next >= 0 {
			dirs[next].Doubted = true
		}
	})
}

func (l *listings) inDoubt(peer meta.ID, residue int) bool { return l.get(peer)[residue].Doubted }

// noteListed is told of a listing. If that has shown a new loss, so may all that are not as recent.
func (l *listings) noteListed(peer meta.ID, residue int, latest dirListing, loss bool) {
	l.update(peer, func(dirs []dirListing) {
		dirs[residue] = latest
		for i, d := range dirs {
			dirs[i].Doubted = d.Doubted || loss && latest.Listed.Sub(d.Listed) > recentListing
		}
	})
}

// ListedWhole returns a time since which every directory of a large volume has been listed on a peer, or zero.
func (s *Store) ListedWhole(peer meta.ID) time.Time {
	return slices.MinFunc(s.listings.get(peer), byTime).Listed
}

// MayHoldStrays reports whether one of [pool.PackDirs] of a large volume has shown anything but current fragments
// on a peer that can be written, or has yet to be listed there.
func (s *Store) MayHoldStrays(dir string) bool {
	return slices.ContainsFunc(s.pool.Writable(), func(peer *pool.Peer) bool {
		d := s.listings.get(peer.ID)[slices.Index(pool.PackDirs, dir)]
		return d.Strays || d.Doubted || d.Listed.IsZero()
	})
}

func byTime(a, b dirListing) int { return a.Listed.Compare(b.Listed) }

// noteListedAtOnce is for a small volume, which needs no turns.
func (l *listings) noteListedAtOnce(peer meta.ID, began time.Time) {
	l.noteLook(peer, began)
	l.update(peer, func(dirs []dirListing) { clear(dirs) })
}

func (l *listings) noteLook(peer meta.ID, began time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.looks[peer] = began
}

// lookedRecently reports whether a context may go by the last look at a peer.
func (l *listings) lookedRecently(ctx context.Context, peer *pool.Peer) bool {
	l.mu.Lock()
	last := l.looks[peer.ID]
	l.mu.Unlock()
	return pool.IsBackground(ctx) && peer.IsBucket() && time.Since(last.Round(0)).Abs() <= listingPeriod && !peer.Status().OnlineSince.After(last)
}
