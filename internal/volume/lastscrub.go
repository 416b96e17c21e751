package volume

import (
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
)

const lastScrubFile = "scrub.json"

// LastScrub is the latest scrub that ran to its end.
type LastScrub struct {
	Ended time.Time `json:"ended"`
	// Kind is full, sampled, quick or background.
	Kind              string `json:"kind"`
	FragmentsRepaired int    `json:"fragments_repaired"`
	Problems          int    `json:"problems"`
}

// NoteScrub keeps a scrub for [Status].
func (v *Volume) NoteScrub(scrub LastScrub) {
	pool.SaveNote(filepath.Join(v.dir, lastScrubFile), scrub)
}

// lastScrub returns the zero value if none is known.
func (v *Volume) lastScrub() (scrub LastScrub) {
	if data, err := os.ReadFile(filepath.Join(v.dir, lastScrubFile)); err != nil || json.Unmarshal(data, &scrub) != nil {
		return LastScrub{}
	}
	return scrub
}
