package repair

import (
	"slices"

	"github.com/rcfs/rcfs/volume"
)

// Report says what a job did, and the state that it left. Bytes to and from the peers are
// counted as they cross.
type Report struct {
	State        volume.Health            `json:"state"`
	DamagedFiles volume.List[volume.Path] `json:"damaged_files"`
	// MoreDamagedFiles says that those are only the first.
	MoreDamagedFiles bool `json:"more_damaged_files,omitempty"`
	// VerifiedBytes were downloaded to be checked; HashedBytes were checked by their hosts.
	VerifiedBytes int64 `json:"verified_bytes"`
	HashedBytes   int64 `json:"hashed_bytes"`
	// A dry run counts what it would do in FragmentsToRepair and FragmentsToMove.
	FragmentsToRepair int `json:"fragments_to_repair"`
	FragmentsToMove   int `json:"fragments_to_move"`
	FragmentsRepaired int `json:"fragments_repaired"`
	FragmentsMoved    int `json:"fragments_moved"`
	RecordsRepaired   int `json:"records_repaired"`
	// RepairedSourceBytes is the size of the packs repaired: what Reed-Solomon would download.
	RepairedSourceBytes int64 `json:"repaired_source_bytes"`
	RepairDownloadBytes int64 `json:"repair_download_bytes"`
	RepairUploadBytes   int64 `json:"repair_upload_bytes"`
	// Requests are all the job's HTTP requests to S3 peers, and RepairRequests those for repairs.
	Requests       int64 `json:"requests"`
	RepairRequests int64 `json:"repair_requests"`
	// RescuedBytes were stored anew because another part of their pack is lost.
	RescuedBytes int64 `json:"rescued_bytes"`
	// MovedBytes were uploaded to move good fragments.
	MovedBytes int64 `json:"moved_bytes"`

	// Findings are about a peer that has joined.
	Findings []volume.Finding `json:"-"`
	// Errors are what could not be done.
	Errors []error `json:"-"`
	// Advice is what to do about the state.
	Advice volume.Advice `json:"-"`

	// Problems are the texts of Errors. Warnings and Next are Findings and Advice in words, which only
	// the rcfs command fills in.
	Warnings volume.List[string] `json:"warnings"`
	Problems volume.List[string] `json:"problems"`
	Next     string              `json:"next,omitempty"`
}

// One fault tends to repeat for every pack.
const maxProblems = 10

func (r *Report) addProblem(err error) {
	if len(r.Problems) < maxProblems && !slices.Contains(r.Problems, err.Error()) {
		r.Errors, r.Problems = append(r.Errors, err), append(r.Problems, err.Error())
	}
}
