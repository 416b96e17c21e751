package volume

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

const (
	intervalFile = "scrub-interval.json"
	// Verification is overdue after this long, if no mount has chosen an interval.
	defaultInterval = 30 * 24 * time.Hour
	// The clocks of two machines may differ by this much.
	clockSlack = time.Hour
)

// NoteScrubInterval tells [Volume.Status], also that of a later process, when verification is overdue.
func (v *Volume) NoteScrubInterval(interval time.Duration) {
	pool.SaveNote(filepath.Join(v.dir, intervalFile), interval)
}

func (v *Volume) scrubInterval() (interval time.Duration) {
	if data, err := os.ReadFile(filepath.Join(v.dir, intervalFile)); err != nil || json.Unmarshal(data, &interval) != nil || interval <= 0 {
		return defaultInterval
	}
	return interval
}

// Credible returns a stored Unix time, or 0 if it lies in the future: a wrong clock has made it,
// and it says nothing.
func Credible(when int64) int64 {
	if when > time.Now().Add(clockSlack).Unix() {
		return 0
	}
	return when
}

// LastKnownGood returns the Unix time at which a fragment was verified or else written, or 0.
func LastKnownGood(f meta.Fragment) int64 {
	if f.Verified != 0 {
		return Credible(f.Verified)
	}
	return Credible(f.Written)
}

func overdueWarning(fragments int, interval time.Duration) string {
	within := interval.String()
	if days := interval / (24 * time.Hour); days > 1 {
		within = fmt.Sprintf("%d days", days)
	}
	return fmt.Sprintf("verification is overdue: %d of the fragments have not been checked in the last %s", fragments, within)
}
