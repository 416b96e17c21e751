package volume

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// Health is the verdict on a volume or a file.
type Health string

// The verdicts.
const (
	Healthy     Health = "healthy"
	Degraded    Health = "degraded"    // all is readable, but redundancy is short
	Unavailable Health = "unavailable" // some data cannot be read now
)

// Status is the state of a volume.
type Status struct {
	State Health `json:"state"`
	Code  string `json:"code"`
	N     int    `json:"n"`
	K     int    `json:"k"`
	// LossesSurvivable is how many more peers may be lost, whichever they are.
	LossesSurvivable int   `json:"losses_survivable"`
	PendingBytes     int64 `json:"pending_bytes"`
	LogicalBytes     int64 `json:"logical_bytes"`
	// DeduplicatedBytes is the distinct content of all packs, CompressedBytes their size, and
	// StoredBytes that of their fragments. All include snapshots, and what gc has yet to free.
	DeduplicatedBytes int64        `json:"deduplicated_bytes"`
	CompressedBytes   int64        `json:"compressed_bytes"`
	StoredBytes       int64        `json:"stored_bytes"`
	Encrypted         bool         `json:"encrypted"`
	Snapshots         int          `json:"snapshots"`
	FreeBytes         int64        `json:"free_bytes"`
	Packs             int          `json:"packs"`
	DegradedPacks     int          `json:"degraded_packs"`
	DamagedFiles      List[Path]   `json:"damaged_files"`
	Peers             []PeerStatus `json:"peers"`
	// OverdueFragments have not been verified within the scrub interval.
	OverdueFragments int `json:"overdue_fragments"`
	// OldCodes are those of the packs that a recode has yet to rewrite.
	OldCodes List[CodeInUse] `json:"old_codes"`
	// WriteProblem is why writes fail now.
	WriteProblem string `json:"write_problem,omitempty"`
	// Warnings are doubts about the files being the newest or safe, and what was done to the index.
	Warnings List[string] `json:"warnings"`
	// OtherSides are the states that peers hold beside this one. While there is any, nothing is deleted.
	OtherSides List[OtherSide] `json:"other_sides"`
	// Next is what to do about any trouble.
	Next string `json:"next,omitempty"`
	// LastScrub is zero if there has been none from this state directory.
	LastScrub LastScrub `json:"last_scrub,omitzero"`
}

// Status probes and lists the peers, and judges what it finds. It reads no fragment.
func (v *Volume) Status(ctx context.Context) (Status, error) {
	v.Pool.Probe(ctx)
	found, err := v.Findings()
	if err != nil {
		return Status{}, err
	}
	log, err := v.Journal.Assess(ctx, found.Logs)
	if err != nil {
		return Status{}, err
	}
	inv, err := v.Packs.Inventory(ctx)
	if err != nil {
		return Status{}, err
	}
	codes, err := v.Codes()
	if err != nil {
		return Status{}, err
	}
	s := Status{
		Code: codes[0].Code, N: codes[0].N, K: codes[0].K, OldCodes: List[CodeInUse](codes[1:]),
		PendingBytes: v.pendingBytes(), FreeBytes: v.writer.Free(), WriteProblem: v.writeProblem(),
		Encrypted: v.Pool.Keys() != nil, Snapshots: len(v.Snapshots()),
	}
	if s.CompressedBytes, s.DeduplicatedBytes, err = v.Index.PackBytes(); err != nil {
		return s, err
	}
	if s.LogicalBytes, err = v.Index.LogicalBytes(); err != nil {
		return s, err
	}
	if s.Peers, err = v.peerStatuses(ctx, inv, found, log); err != nil {
		return s, err
	}
	s.Warnings = v.Warnings()
	// The metadata and new packs are as safe as the peers that are there make them.
	usable, markers := 0, 0
	byID := map[meta.ID]*PeerStatus{}
	for i, p := range s.Peers {
		byID[p.ID] = &s.Peers[i]
		s.StoredBytes += p.StoredBytes
		if inv.Listed(p.ID) && p.readable() {
			usable++
			if !p.MarkerDamaged {
				markers++
			}
		}
	}
	margin := min(usable, v.Width()) - s.K
	if home := codes.CopyPeer(v.Pool); usable >= codes.LeastK() || home.Online() && inv.Listed(home.ID) {
		margin = max(margin, 0)
	}
	// A recovery needs one intact copy of each record, and one marker.
	margin = min(margin, max(0, min(log.FewestCopies, markers)-1))
	if log.FewestCopies == 0 {
		s.Warnings = append(s.Warnings, "a record or key is intact on no peer in reach, so the volume may not be recoverable without this state directory")
	}
	j := v.newJudge(inv, found, margin)
	missingSince := map[meta.ID]uint64{} // the last commit of which a peer lacks a fragment
	interval := v.scrubInterval()
	overdue := time.Now().Add(-interval).Unix()
	for p, err := range v.Index.Packs() {
		var counts bool
		if err == nil {
			counts, err = j.add(p)
		}
		if err != nil {
			return s, err
		}
		for _, f := range p.Fragments {
			peer, condition := byID[f.Peer], inv.Condition(f)
			switch _, failed := found.Failures[f.Generation]; {
			case !counts || peer == nil || condition == pack.Unreachable:
			case condition != pack.Good:
				if peer.BadFragments++; condition == pack.Missing {
					missingSince[f.Peer] = max(missingSince[f.Peer], f.Commit)
				}
			case failed:
				peer.Unverified = cmp.Or(peer.Unverified, "a fragment could not be read")
			case LastKnownGood(f) < overdue:
				s.OverdueFragments++
			}
		}
	}
	for id, seq := range missingSince {
		_ = v.Journal.NoteMissing(ctx, v.Pool.Peer(id), seq) // its row tells of a peer that cannot be listed
	}
	if s.DamagedFiles, err = j.damagedFiles(); err != nil {
		return s, err
	}
	s.Packs, s.DegradedPacks, s.LastScrub = j.packs, j.degraded, v.lastScrub()
	if s.OverdueFragments > 0 {
		s.Warnings = append(s.Warnings, overdueWarning(s.OverdueFragments, interval))
	}
	unsound := slices.ContainsFunc(s.Peers, func(p PeerStatus) bool { return inv.Listed(p.ID) && p.readable() && p.needsScrub() })
	s.State, s.LossesSurvivable = j.verdict(len(s.DamagedFiles) > 0, unsound || usable < v.Width() || v.stuck() != nil)
	if s.Next = s.advice(codes.Width()); v.Pool.ReadOnly() && strings.Contains(s.Next, "rcfs") {
		s.Next = "on the machine that writes the volume: " + s.Next
	} else if v.options.ReadOnly && strings.HasPrefix(s.Next, "rcfs") {
		s.Next = "rcfs unmount, then " + s.Next
	}
	v.addConflict(&s)
	return s, nil
}

// Warnings returns what the user should know of how the volume was opened.
func (v *Volume) Warnings() []string {
	notice := v.notice
	if v.rebuilt.Load() {
		notice = rebuiltNotice(v.dir)
	}
	return slices.DeleteFunc([]string{notice, v.Journal.Doubt()}, func(w string) bool { return w == "" })
}

func (v *Volume) writeProblem() string {
	if v.options.ReadOnly {
		return ""
	}
	if err := cmp.Or(v.stuck(), v.writer.Accepts(pack.MaxChunk), v.Journal.Quorum()); err != nil {
		return err.Error()
	}
	return ""
}

// stuck returns why changes that were taken cannot be committed, or nil.
func (v *Volume) stuck() error {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return cmp.Or(v.Journal.Stopped(), v.failure)
}
