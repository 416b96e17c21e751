package health

import (
	"context"
	"errors"
	"io/fs"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// PeerStatus is the state of one peer.
type PeerStatus struct {
	ID       meta.ID
	Location string
	State    pool.State
	Leaving  bool
	// Problem is why it cannot be read, or cannot be written.
	Problem   error
	AwaySince time.Time

	// StoredBytes and Fragments count what the peer should hold.
	StoredBytes int64
	Fragments   int
	// BadFragments are missing or damaged.
	BadFragments  int
	RecordsBehind int
	// RecordsDamaged counts the records, checkpoint parts and keys that a scrub found damaged.
	RecordsDamaged int
	MarkerDamaged  bool
	// Unverified is why a scrub could not verify all of it.
	Unverified string
	// HostHashes says that a full scrub has its host hash the fragments, and downloads only a sample.
	HostHashes   bool
	LastVerified time.Time

	// FreeBytes and TotalBytes are those of its disk, and 0 if unknown.
	FreeBytes, TotalBytes int64
	// Caveats say what this kind of peer cannot promise.
	Caveats []string

	// LastSampled is up to when a mount has sampled it, in place of verifying all of it.
	LastSampled time.Time
	// LastListed is a time since which all of it has been listed. It is zero if that has never been, and for a small volume.
	LastListed time.Time

	emptied    bool // it had none of a sample
	refillable bool // it is empty, and a scrub would fill it again
	denied     bool // it does not permit something of it to be read
}

func (p PeerStatus) readable() bool { return p.State == pool.Online || p.State == pool.Full }

func (p PeerStatus) away() bool { return !p.readable() && !p.Leaving }

// scrubWouldHelp reports whether a scrub would do the peer any good.
func (p PeerStatus) scrubWouldHelp() bool {
	return !p.Leaving && (p.refillable || p.State == pool.Online && (p.BadFragments > 0 || p.needsScrub()))
}

// needsScrub reports whether anything but its fragments is missing, damaged or in doubt.
func (p PeerStatus) needsScrub() bool {
	return !p.Leaving && (p.RecordsBehind+p.RecordsDamaged > 0 || p.MarkerDamaged || p.Unverified != "")
}

func (c *checker) peerStatuses(ctx context.Context, log repo.LogDamage) ([]PeerStatus, error) {
	holdings, err := c.repo.Index().Holdings()
	return task.Each(c.repo.Peers().Members(), func(peer *pool.Peer) PeerStatus {
		var logStatus repo.LogStatus
		problem := c.inventory.Problems[peer.ID]
		if problem == nil && peer.Online() && !peer.Leaving() {
			logStatus, problem = c.repo.Log().LogStatus(ctx, peer)
		}
		seen, held := peer.Status(), holdings[peer.ID]
		s := PeerStatus{
			Location: seen.Location.String(), State: seen.State, ID: peer.ID, Leaving: peer.Leaving(),
			AwaySince: seen.AwaySince, StoredBytes: held.Bytes, Fragments: held.Fragments, RecordsBehind: logStatus.Behind,
			FreeBytes: seen.Info.Free, TotalBytes: seen.Info.Total, HostHashes: seen.HostHashes, Caveats: seen.Info.Caveats,
			RecordsDamaged: log.Needed[peer.ID], MarkerDamaged: seen.BadMarker, Unverified: c.scrubbed.Unverified[peer.ID],
			LastSampled: seen.SampledUntil, denied: c.scrubbed.Denied[peer.ID] || seen.Denied != nil,
			refillable: seen.RootMissing || seen.State == pool.Wiped,
		}
		if !c.inventory.Small {
			s.LastListed, s.emptied = c.repo.Packs().ListedWhole(peer.ID), c.inventory.SeemsEmptied(peer.ID)
		}
		if seen.Denied != nil && s.Unverified == "" {
			s.Unverified = strings.TrimPrefix(seen.Denied.Error(), "peer "+s.Location+": ")
		}
		switch {
		case seen.Problem != nil:
			s.Problem = seen.Problem
		case problem != nil:
			s.State, s.Problem = pool.Offline, problem
		case seen.WriteProblem != nil:
			s.Problem = errors.New("it cannot be written: " + strings.TrimPrefix(seen.WriteProblem.Error(), "peer "+s.Location+": "))
		}
		if s.State == pool.Offline {
			s.denied = errors.Is(s.Problem, fs.ErrPermission)
			s.FreeBytes, s.TotalBytes = 0, 0 // its disk may be unmounted, and the figures those of the mount point
		}
		if TimeOrZero(held.Verified) > 0 {
			s.LastVerified = time.Unix(held.Verified, 0)
		}
		return s
	}), err
}
