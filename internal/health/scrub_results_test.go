package health_test

import (
	"os"
	"path"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func editResults(v *volume, edit func(health.ScrubResults)) {
	v.T.Helper()
	results, err := health.LoadScrubResults(v.Repo)
	expect.NoError(v.T, err)
	edit(results)
	expect.NoError(v.T, health.SaveScrubResults(v.Repo, results))
}

func TestWhatAScrubFoundCountsUntilItIsCleared(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		p, peer := packOfFile(v), v.Peer(0).ID
		editResults(v, func(r health.ScrubResults) { r.Unverified[peer] = "why" })
		v.Reopen()
		expect.Equal(t, "reason", check(v, health.Degraded, 2, health.Scrub).Peers[0].Unverified, "why")

		editResults(v, func(r health.ScrubResults) {
			clear(r.Unverified)
			r.Failures[p.Fragments[0].Generation] = health.Failure{Pack: p.ID, Tries: 1}
		})
		check(v, health.Degraded, 2, health.Scrub)

		editResults(v, func(r health.ScrubResults) { r.Mismatches[p.ID] = []meta.Range{{End: 1}} })
		expect.Equal(t, "damaged files", check(v, health.Unavailable, 0, health.Salvage).DamagedFiles, []format.Path{"file"})

		editResults(v, func(r health.ScrubResults) { clear(r.Failures); clear(r.Mismatches) })
		check(v, health.Healthy, 2, "")
	})
}

func TestDamagedRecordsLowerTheSurvivableLosses(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		record := []string{path.Base(v.Disk(0).Names("/log/")[0])}
		editResults(v, func(r health.ScrubResults) { r.Logs[v.Peer(0).ID], r.Logs[v.Peer(1).ID] = record, record })
		expect.Equal(t, "damaged records", check(v, health.Degraded, 1, health.Scrub).Peers[0].RecordsDamaged, 1)
		editResults(v, func(r health.ScrubResults) { r.Logs[v.Peer(2).ID], r.Logs[v.Peer(3).ID] = record, record })
		check(v, health.Degraded, 0, health.Scrub, advice.NoIntactCopy)
	})
}

func TestResultsAboutWhatIsGoneAreDropped(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		const gone = meta.ID(1)
		editResults(v, func(r health.ScrubResults) {
			r.Logs[gone], r.Unverified[gone], r.Mismatches[gone] = []string{"record"}, "why", nil
			r.Failures[gone] = health.Failure{Pack: packOfFile(v).ID}
		})
		expect.Equal(t, "their file exists", statedir.ScrubResultsFile.Exists(v.Dir), false)
	})
}

func TestDamageOutlivesTheIndex(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		expect.NoError(t, v.Repo.Index().NoteBadBlocks(packOfFile(v).Fragments[0], []int{0}))
		editResults(v, func(health.ScrubResults) {})
		v.Close()
		expect.NoError(t, os.Remove(statedir.IndexFile.In(v.Dir)))
		v.Reopen()
		check(v, health.Degraded, 1, health.Scrub)
	})
}

func TestUnreadableResultsDoNotPassForNone(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		expect.NoError(t, os.WriteFile(statedir.ScrubResultsFile.In(v.Dir), []byte("{}\nwrong hash\n"), 0o600))
		expect.Contains(t, check(v, health.Degraded, 2, health.Scrub).Peers[3].Unverified, "cannot be read")
	})
}

func TestVerificationBecomesOverdue(t *testing.T) {
	run(t, func(t *testing.T, v *volume) {
		last := health.LastScrub{Ended: time.Now(), Kind: "full"}
		health.NoteScrub(v.Repo, last)
		health.NoteScrubInterval(v.Repo, time.Hour)
		expect.Equal(t, "last scrub", check(v, health.Healthy, 2, "").LastScrub, last)
		v.Close()
		time.Sleep(2 * time.Hour) // on synctest's clock
		v.Reopen()
		expect.Equal(t, "overdue fragments", check(v, health.Healthy, 2, health.Scrub, advice.Overdue).OverdueFragments, 4)
	})
}

func TestATimeInTheFutureVouchesForNothing(t *testing.T) {
	now := time.Now().Unix()
	expect.Equal(t, "written", health.LastKnownGood(meta.Fragment{Written: now}), now)
	expect.Equal(t, "verified", health.LastKnownGood(meta.Fragment{Written: 1, Verified: now}), now)
	expect.Equal(t, "verified tomorrow", health.LastKnownGood(meta.Fragment{Written: now, Verified: now + 86400}), 0)
}
