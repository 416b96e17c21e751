package harness

import (
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// Status is the JSON output of status.
type Status struct {
	State             string
	Code              string
	N, K              int
	LossesSurvivable  int      `json:"losses_survivable"`
	PendingBytes      int64    `json:"pending_bytes"`
	LogicalBytes      int64    `json:"logical_bytes"`
	StoredBytes       int64    `json:"stored_bytes"`
	DeduplicatedBytes int64    `json:"deduplicated_bytes"`
	CompressedBytes   int64    `json:"compressed_bytes"`
	DamagedFiles      []string `json:"damaged_files"`
	Warnings          []string
	Next              string
	OtherSides        []struct {
		Kind, Commit string
		Peers        []string
	} `json:"other_sides"`
	Peers []struct {
		Location, State, Problem, Verification string
		Leaving                                bool
		Caveats                                []string
		StoredBytes                            int64     `json:"stored_bytes"`
		LastVerified                           time.Time `json:"last_verified"`
	}
}

// Report is the JSON output of scrub and the other repair commands.
type Report struct {
	State             string
	Problems          []string
	DamagedFiles      []string `json:"damaged_files"`
	VerifiedBytes     int64    `json:"verified_bytes"`
	HashedBytes       int64    `json:"hashed_bytes"`
	FragmentsToRepair int      `json:"fragments_to_repair"`
	FragmentsRepaired int      `json:"fragments_repaired"`
	FragmentsMoved    int      `json:"fragments_moved"`
	RescuedBytes      int64    `json:"rescued_bytes"`
	SourceBytes       int64    `json:"repaired_source_bytes"`
	Download          int64    `json:"repair_download_bytes"`
	Upload            int64    `json:"repair_upload_bytes"`
}

// Share returns what the repairs downloaded, as a share of the packs' size.
func (r Report) Share() float64 { return float64(r.Download) / float64(r.SourceBytes) }

var exitCodes = map[string]int{"healthy": 0, "degraded": 3, "unavailable": 4}

// Status checks the state, in the output and in the exit status.
func (v *Volume) Status(want string) Status {
	v.T.Helper()
	s := Decode[Status](v.T, v.Exits(exitCodes[want], "status", "--json"))
	expect.Equal(v.T, "the state", s.State, want)
	return s
}

// Scrub scrubs, and checks the state like [Volume.Status].
func (v *Volume) Scrub(want string, flags ...string) Report {
	v.T.Helper()
	r := Decode[Report](v.T, v.Exits(exitCodes[want], append([]string{"scrub", "--json"}, flags...)...))
	expect.Equal(v.T, "the state", r.State, want)
	return r
}

// Recover runs recover, and checks the state that it leaves.
func (v *Volume) Recover(want string, args ...string) Status {
	v.T.Helper()
	s := Decode[Status](v.T, v.Exits(map[string]int{"unavailable": 4}[want], append([]string{"recover", "--json"}, args...)...))
	expect.Equal(v.T, "the state", s.State, want)
	return s
}
