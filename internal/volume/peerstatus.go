package volume

import (
	"context"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// The ways in which a full scrub verifies a peer.
const (
	byDownload = "download"
	byHostHash = "host-hash" // and a downloaded sample
)

// PeerStatus is the state of one peer.
type PeerStatus struct {
	Location  string     `json:"location"`
	State     pool.State `json:"state"`
	ID        meta.ID    `json:"id"`
	Leaving   bool       `json:"leaving"`
	Problem   string     `json:"problem,omitempty"`
	AwaySince time.Time  `json:"away_since,omitzero"`
	// StoredBytes and Fragments count what the peer should hold.
	StoredBytes int64 `json:"stored_bytes"`
	Fragments   int   `json:"fragments"`
	// BadFragments are missing or damaged.
	BadFragments  int `json:"bad_fragments"`
	RecordsBehind int `json:"records_behind"`
	// RecordsDamaged counts the records, checkpoint parts and keys that a scrub found damaged.
	RecordsDamaged int  `json:"records_damaged"`
	MarkerDamaged  bool `json:"marker_damaged"`
	// Unverified is why a scrub could not verify all of it.
	Unverified string `json:"unverified,omitempty"`
	// FreeBytes and TotalBytes are those of its disk, and 0 if unknown.
	FreeBytes    int64        `json:"free_bytes"`
	TotalBytes   int64        `json:"total_bytes"`
	Verification string       `json:"verification"`
	LastVerified time.Time    `json:"last_verified,omitzero"`
	Caveats      List[string] `json:"caveats"`

	refillable bool
}

func (p PeerStatus) readable() bool { return p.State == pool.Online || p.State == pool.Full }

// needsScrub reports whether anything but its fragments is missing, damaged or in doubt.
func (p PeerStatus) needsScrub() bool {
	return !p.Leaving && (p.RecordsBehind+p.RecordsDamaged > 0 || p.MarkerDamaged || p.Unverified != "")
}

func (v *Volume) peerStatuses(ctx context.Context, inv *pack.Inventory, found Findings, log journal.Damage) ([]PeerStatus, error) {
	holdings, err := v.Index.Holdings()
	return pool.Each(v.Pool.Members(), func(peer *pool.Peer) PeerStatus {
		var standing journal.Standing
		problem := inv.Problems[peer.ID]
		if problem == nil && peer.Online() && !peer.Leaving() {
			standing, problem = v.Journal.Standing(ctx, peer)
		}
		seen, held := peer.Status(), holdings[peer.ID]
		s := PeerStatus{
			Location: seen.Location.String(), State: seen.State, ID: peer.ID, Leaving: peer.Leaving(),
			AwaySince: seen.AwaySince, StoredBytes: held.Bytes, Fragments: held.Fragments, RecordsBehind: standing.Behind,
			FreeBytes: seen.Info.Free, TotalBytes: seen.Info.Total, Verification: byDownload, Caveats: seen.Info.Caveats,
			RecordsDamaged: log.Needed[peer.ID], MarkerDamaged: seen.BadMarker, Unverified: found.Unverified[peer.ID],
			refillable: seen.Remakable || seen.State == pool.Wiped,
		}
		switch {
		case seen.Problem != nil:
			s.Problem = seen.Problem.Error()
		case problem != nil:
			s.State, s.Problem = pool.Offline, problem.Error()
		case seen.WriteProblem != nil:
			s.Problem = "it cannot be written: " + strings.TrimPrefix(seen.WriteProblem.Error(), "peer "+s.Location+": ")
		}
		if s.State == pool.Offline { // any figures are those of some other disk
			s.FreeBytes, s.TotalBytes = 0, 0
		}
		if seen.HostHashes {
			s.Verification = byHostHash
		}
		if Credible(held.Verified) > 0 {
			s.LastVerified = time.Unix(held.Verified, 0)
		}
		return s
	}), err
}
