package volume

import (
	"context"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/repo"
)

// Health is the verdict on a volume.
type Health = health.State

// The verdicts.
const (
	// Healthy means that all data has its full redundancy.
	Healthy Health = health.Healthy
	// Degraded means that all data can be read, but some has less redundancy than it should.
	Degraded Health = health.Degraded
	// Unavailable means that some data cannot be read now.
	Unavailable Health = health.Unavailable
)

// Status is the state of a volume.
type Status struct {
	State Health
	// LossesSurvivable is how many more peers may be lost, whichever they are.
	LossesSurvivable int
	// DamagedFiles cannot be read in full. Those of snapshots are below .snapshots/NAME. They
	// are at most 100, and MoreDamagedFiles says that there may be others: see [Volume.EachDamagedFile].
	DamagedFiles     []Path
	MoreDamagedFiles bool
	// WriteProblem is why writes fail now, or nil.
	WriteProblem error
	Findings     []Finding
	Advice       Advice

	// LogicalBytes is the size of the files, and PendingBytes what of their content is not committed.
	LogicalBytes, PendingBytes int64
	// StoredBytes is the size of all fragments, and FreeBytes the room for more files.
	StoredBytes, FreeBytes int64
	Peers                  []PeerStatus
}

// PeerStatus is the state of one peer.
type PeerStatus struct {
	Address string
	// State is online, full, wiped or offline.
	State string
	// Problem is why it cannot be read, or cannot be written.
	Problem error
}

// Status asks every peer what it holds, and returns the state of the volume. It knows of rot only if a read
// or a scrub has met it. Of a volume with more than 1,000 packs it asks for a sample, and goes by the last
// listing for the rest; a scrub lists it all.
func (v *Volume) Status(ctx context.Context) (Status, error) {
	if err := v.checkOpen(); err != nil {
		return Status{}, err
	}
	s, err := v.parts().Status(ctx)
	if err != nil {
		return Status{}, err
	}
	status := Status{
		State: s.State, LossesSurvivable: s.LossesSurvivable, DamagedFiles: s.DamagedFiles, MoreDamagedFiles: s.MoreDamagedFiles,
		WriteProblem: s.WriteProblem, Findings: s.Findings, Advice: s.Advice,
		LogicalBytes: s.LogicalBytes, PendingBytes: s.PendingBytes, StoredBytes: s.StoredBytes, FreeBytes: s.FreeBytes,
	}
	for _, p := range s.Peers {
		status.Peers = append(status.Peers, PeerStatus{Address: p.Location, State: string(p.State), Problem: p.Problem})
	}
	return status, nil
}

// EachDamagedFile passes found every path that cannot be read in full, and those in snapshots last. It lists the peers
// that the last [Volume.Status] found online, however large the volume is.
func (v *Volume) EachDamagedFile(ctx context.Context, found func(Path)) error {
	if err := v.checkOpen(); err != nil {
		return err
	}
	return health.EachDamagedFile(ctx, v.parts().Repo(), v.parts().Tree(), found)
}

// These types are shared with the results of package repair. Each Step and Kind is a short name that
// never changes; later versions may add more.
type (
	// Advice is the next thing to do about the state of a volume. Its Step is empty if there is nothing
	// to do, and otherwise a name such as "scrub", "free-space" or "bring-back-or-replace". Its Peer is
	// the address of the peer that the step is about, if any.
	Advice = health.Advice
	// Finding is something that the user should know, although nothing has failed. Its Kind is a name
	// such as "index-rebuilt", "overdue" or "shared-disk", and its Peers are those that it is about.
	Finding = advice.Finding
	// Step is a string. go doc github.com/rcfs/rcfs/internal/health.Step lists the values.
	Step = health.Step
	// FindingKind is a string. go doc github.com/rcfs/rcfs/internal/advice.Kind lists the values.
	FindingKind = advice.Kind
	// OtherSide is a state of the volume that some Peers hold, and that this machine's files do not
	// follow: they or this machine were rolled back, or two machines have written to the volume.
	OtherSide = health.OtherSide
	// CodeInUse is a Code with its N and K, and how many Packs are in it.
	CodeInUse = repo.CodeInUse
	// Path is a string: the path of a file from the volume's root, without a leading slash.
	Path = format.Path
	// List is a slice that is never null in JSON.
	List[T any] = format.List[T]
)
