package monitor

import (
	"io"
	"maps"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/report"
)

// WriteMetrics writes a fresh status of the volume in dir, in Prometheus's text format.
func WriteMetrics(w io.Writer, dir string, status report.Status) error {
	families, err := gatherer(dir, verdict{status, time.Now()}).Gather()
	if err != nil {
		return err
	}
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(w, family); err != nil {
			return err
		}
	}
	return nil
}

func gatherer(dir string, v verdict) prometheus.Gatherer {
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		gauges{out, prometheus.Labels{}}.with("volume", dir).ofVolume(v)
	}))
	return registry
}

// gauges emits metrics that share some labels.
type gauges struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (g gauges) with(label, value string) gauges {
	g.labels = maps.Clone(g.labels)
	g.labels[label] = strings.ToValidUTF8(value, "\uFFFD")
	return g
}

func (g gauges) set(name, help string, value int64) {
	g.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("rcfs_"+name, help, nil, g.labels), prometheus.GaugeValue, float64(value))
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}

func (g gauges) ofVolume(v verdict) {
	g.set("status_timestamp_seconds", "When these figures were taken.", v.at.Unix())
	for _, state := range []health.State{health.Healthy, health.Degraded, health.Unavailable, unknown} {
		g.with("state", string(state)).set("state", "1 for the state that the volume is in.", oneIf(v.State == state))
	}
	if v.State == unknown {
		return
	}
	g.set("losses_survivable", "How many more peers may be lost, whichever they are.", int64(v.LossesSurvivable))
	g.set("writes_failing", "1 if writes fail now.", oneIf(v.WriteProblem != ""))
	g.set("damaged_files", "Files that cannot be read in full, up to 100.", int64(len(v.DamagedFiles)))
	g.set("packs", "All packs.", int64(v.Packs))
	g.set("degraded_packs", "Packs that are short of fragments.", int64(v.DegradedPacks))
	g.set("overdue_fragments", "Fragments that have not been verified within the scrub interval.", int64(v.OverdueFragments))
	g.set("logical_bytes", "The size of the files.", v.LogicalBytes)
	g.set("deduplicated_bytes", "The distinct content in all packs, with that of snapshots and garbage.", v.DeduplicatedBytes)
	g.set("compressed_bytes", "The distinct content in all packs, after compression.", v.CompressedBytes)
	g.set("stored_bytes", "The size of all fragments.", v.StoredBytes)
	g.set("snapshots", "All snapshots.", int64(v.Snapshots))
	g.set("encrypted", "1 if the volume is encrypted.", oneIf(v.Encrypted))
	g.set("pending_bytes", "Bytes that are written, and not committed yet.", v.PendingBytes)
	g.set("free_bytes", "Room for more files, after coding.", v.FreeBytes)
	if scrub := v.LastScrub; !scrub.Ended.IsZero() {
		g.set("last_scrub_timestamp_seconds", "When the last scrub ended.", scrub.Ended.Unix())
	}
	for _, peer := range v.Peers {
		// A peer and its replacement may share an address.
		g.with("peer", peer.Location).with("id", peer.ID.String()).ofPeer(peer)
	}
}

func (g gauges) ofPeer(p report.PeerStatus) {
	for _, state := range []pool.State{pool.Online, pool.Full, pool.Wiped, pool.Offline} {
		g.with("state", string(state)).set("peer_state", "1 for the state that the peer is in.", oneIf(p.State == state))
	}
	g.set("peer_stored_bytes", "The size of the fragments that the peer should hold.", p.StoredBytes)
	g.set("peer_bad_fragments", "Fragments of the peer that are missing or damaged.", int64(p.BadFragments))
	g.set("peer_damaged_records", "Records, checkpoint parts and keys of the peer that are damaged.", int64(p.RecordsDamaged))
	if p.TotalBytes > 0 {
		g.set("peer_disk_free_bytes", "The free space of the peer's disk.", p.FreeBytes)
		g.set("peer_disk_size_bytes", "The size of the peer's disk.", p.TotalBytes)
	}
	if !p.LastVerified.IsZero() {
		g.set("peer_verified_timestamp_seconds", "When the peer was last verified in full.", p.LastVerified.Unix())
	}
}
