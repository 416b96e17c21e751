package main

import (
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/report"
)

// describeStatus puts a status into words.
func describeStatus(s health.Status) report.Status {
	worded := report.Status{
		State: s.State, Code: s.Code.Code, N: s.Code.N, K: s.Code.K, LossesSurvivable: s.LossesSurvivable,
		PendingBytes: s.PendingBytes, LogicalBytes: s.LogicalBytes, DeduplicatedBytes: s.DeduplicatedBytes,
		CompressedBytes: s.CompressedBytes, StoredBytes: s.StoredBytes, FreeBytes: s.FreeBytes,
		Encrypted: s.Encrypted, Snapshots: s.Snapshots, Packs: s.Packs, DegradedPacks: s.DegradedPacks,
		DamagedFiles: s.DamagedFiles, OverdueFragments: s.OverdueFragments, OldCodes: s.OldCodes,
		MoreDamagedFiles: s.MoreDamagedFiles, Sampled: s.Sampled, OtherSides: s.OtherSides, LastScrub: s.LastScrub,
		WriteProblem: describeError(s.WriteProblem), Warnings: describeFindings(s.Findings), Next: describeAdvice(s.Advice),
	}
	for _, p := range s.Peers {
		worded.Peers = append(worded.Peers, describePeer(p))
	}
	return worded
}

func describePeer(p health.PeerStatus) report.PeerStatus {
	verification := "download"
	if p.HostHashes {
		verification = "host-hash"
	}
	return report.PeerStatus{
		Location: p.Location, State: p.State, ID: p.ID, Leaving: p.Leaving, Problem: describeError(p.Problem), AwaySince: p.AwaySince,
		StoredBytes: p.StoredBytes, Fragments: p.Fragments, BadFragments: p.BadFragments,
		RecordsBehind: p.RecordsBehind, RecordsDamaged: p.RecordsDamaged, MarkerDamaged: p.MarkerDamaged, Unverified: p.Unverified,
		FreeBytes: p.FreeBytes, TotalBytes: p.TotalBytes, Verification: verification, LastVerified: p.LastVerified, LastSampled: p.LastSampled, Caveats: p.Caveats,
		LastListed: p.LastListed,
	}
}
