package main

import (
	"fmt"
	"math"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/report"
)

// renderPeers adds how each peer is verified, and its id, only on request: a screen has 80 columns.
func renderPeers(p *page, peers []report.PeerStatus, wide bool) {
	table := tabwriter.NewWriter(p, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		if !wide {
			cells = cells[:len(cells)-2]
		}
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	row("PEER", "STATE", "STORED", "DISK USED", "FREE", "VERIFIED", "METHOD", "ID")
	var notes []string
	for _, peer := range peers {
		if peer.State == pool.Wiped {
			peer.StoredBytes, peer.LastVerified = 0, time.Time{}
		}
		name, state, free, verified := printable(peer.Location), string(peer.State), "?", "never"
		if peer.Leaving {
			state += ", leaving"
		}
		if peer.TotalBytes > 0 {
			free = size(peer.FreeBytes)
		}
		if !peer.LastVerified.IsZero() {
			verified = humanize.Time(peer.LastVerified)
		}
		if peer.LastSampled.After(peer.LastVerified) {
			verified += ", sampled since"
			if peer.LastVerified.IsZero() {
				verified = "by sample"
			}
		}
		row(name, state, size(peer.StoredBytes), usageBar(peer), free, verified, peer.Verification, peer.ID.String())
		for _, note := range peerNotes(peer) {
			notes = append(notes, name+": "+forPasting(oneLine(note)))
		}
	}
	_ = table.Flush() // a page takes any write
	for _, note := range notes {
		p.linef("%s", note)
	}
}

func peerNotes(peer report.PeerStatus) []string {
	switch {
	case !peer.AwaySince.IsZero():
		return []string{fmt.Sprintf("away since %s: %s", peer.AwaySince.Local().Format(time.DateTime), peer.Problem)} // it may end in a command
	case peer.Problem != "":
		return []string{peer.Problem}
	}
	notes := peer.Caveats
	if peer.State == pool.Full && strings.HasPrefix(peer.Location, "s3://") && strings.Contains(peer.Location, "capacity=") {
		notes = append(notes, "to let it hold more, give rcfs peer move its address, and the same with a larger capacity")
	}
	if peer.BadFragments > 0 {
		notes = append(notes, count(peer.BadFragments, "fragment")+" missing or damaged")
	}
	if peer.RecordsBehind > 0 {
		notes = append(notes, count(peer.RecordsBehind, "record")+" of the file index behind")
	}
	if peer.RecordsDamaged > 0 {
		notes = append(notes, count(peer.RecordsDamaged, "record")+" of the file index or the keys damaged")
	}
	if peer.MarkerDamaged {
		notes = append(notes, "its marker is missing or damaged")
	}
	if peer.Unverified != "" {
		notes = append(notes, "not verified: "+peer.Unverified)
	}
	return notes
}

func usageBar(peer report.PeerStatus) string {
	const width = 10
	if peer.TotalBytes <= 0 {
		return "?"
	}
	free := int(math.Round(width * min(max(float64(peer.FreeBytes)/float64(peer.TotalBytes), 0), 1)))
	return strings.Repeat("█", width-free) + strings.Repeat("░", free)
}
