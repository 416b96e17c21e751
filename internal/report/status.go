// Package report is the status of a volume once cmd/rcfs has put it into words, as scripts, metrics and
// other processes get it.
//
// Scripts read these fields by their JSON names, and other versions of rcfs by their Go names. So a field
// may be added, but none renamed or removed.
package report

import (
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// Status is the state of a volume.
type Status struct {
	State health.State `json:"state"`
	Code  string       `json:"code"`
	N     int          `json:"n"`
	K     int          `json:"k"`
	// LossesSurvivable is how many more peers may be lost, whichever they are.
	LossesSurvivable int   `json:"losses_survivable"`
	PendingBytes     int64 `json:"pending_bytes"`
	LogicalBytes     int64 `json:"logical_bytes"`
	// DeduplicatedBytes is the distinct content of all packs, CompressedBytes their size, and
	// StoredBytes that of their fragments. All include snapshots, and what gc has yet to free.
	DeduplicatedBytes int64                    `json:"deduplicated_bytes"`
	CompressedBytes   int64                    `json:"compressed_bytes"`
	StoredBytes       int64                    `json:"stored_bytes"`
	Encrypted         bool                     `json:"encrypted"`
	Snapshots         int                      `json:"snapshots"`
	FreeBytes         int64                    `json:"free_bytes"`
	Packs             int                      `json:"packs"`
	DegradedPacks     int                      `json:"degraded_packs"`
	DamagedFiles      format.List[format.Path] `json:"damaged_files"`
	Peers             []PeerStatus             `json:"peers"`
	// MoreDamagedFiles says that DamagedFiles are only the first.
	MoreDamagedFiles bool `json:"more_damaged_files,omitempty"`
	// Sampled says that the volume is too large to be listed for a status.
	Sampled bool `json:"sampled,omitempty"`
	// OverdueFragments have not been verified within the scrub interval.
	OverdueFragments int `json:"overdue_fragments"`
	// OldCodes are those of the packs that a recode has yet to rewrite.
	OldCodes format.List[repo.CodeInUse] `json:"old_codes"`
	// WriteProblem is why writes fail now.
	WriteProblem string `json:"write_problem,omitempty"`
	// Warnings are doubts about the files being the newest or safe, and what was done to the index.
	Warnings format.List[string] `json:"warnings"`
	// OtherSides are the states that peers hold beside this one. While there is any, nothing is deleted.
	OtherSides format.List[health.OtherSide] `json:"other_sides"`
	// Next is what to do about any trouble.
	Next string `json:"next,omitempty"`
	// LastScrub is zero if there has been none from this state directory.
	LastScrub health.LastScrub `json:"last_scrub,omitzero"`
}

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
	FreeBytes    int64               `json:"free_bytes"`
	TotalBytes   int64               `json:"total_bytes"`
	Verification string              `json:"verification"`
	LastVerified time.Time           `json:"last_verified,omitzero"`
	LastSampled  time.Time           `json:"last_sampled,omitzero"`
	LastListed   time.Time           `json:"last_listed,omitzero"`
	Caveats      format.List[string] `json:"caveats"`
}
