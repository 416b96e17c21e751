package health

import (
	"time"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

const (
	// Verification is overdue after this long, if no mount has chosen an interval.
	defaultInterval = 30 * 24 * time.Hour
	// The clocks of two machines may differ by this much.
	clockSlack = time.Hour
)

// LastScrub is the latest scrub that ran to its end.
type LastScrub struct {
	Ended time.Time `json:"ended"`
	// Kind is full, sampled, quick, due or background.
	Kind              string `json:"kind"`
	FragmentsRepaired int    `json:"fragments_repaired"`
	Problems          int    `json:"problems"`
}

// NoteScrub saves the summary of a scrub in the state directory, where [Check] finds it.
func NoteScrub(r *repo.Repo, scrub LastScrub) {
	statedir.SaveNote(r.Dir(), statedir.LastScrubFile, scrub)
}

// NoteScrubInterval saves in the state directory after how long [Check] is to call verification overdue.
func NoteScrubInterval(r *repo.Repo, interval time.Duration) {
	statedir.SaveNote(r.Dir(), statedir.ScrubIntervalFile, interval)
}

func scrubInterval(r *repo.Repo) time.Duration {
	if interval := statedir.LoadNote[time.Duration](r.Dir(), statedir.ScrubIntervalFile); interval > 0 {
		return interval
	}
	return defaultInterval
}

// LatestCredible returns the latest Unix time that a clock which is right may have stored.
func LatestCredible() int64 { return time.Now().Add(clockSlack).Unix() }

// TimeOrZero returns a stored Unix time, or 0 if it lies in the future: a wrong clock has made it,
// and it says nothing.
func TimeOrZero(when int64) int64 {
	if when > LatestCredible() {
		return 0
	}
	return when
}

// LastKnownGood returns the Unix time at which a fragment was verified or else written, or 0.
func LastKnownGood(f meta.Fragment) int64 {
	if f.Verified != 0 {
		return TimeOrZero(f.Verified)
	}
	return TimeOrZero(f.Written)
}
