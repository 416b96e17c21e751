package volume

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"time"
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

// NoteScrub keeps a scrub for [Status]. Nothing else depends on it, so it need not be durable.
func (v *Volume) NoteScrub(scrub LastScrub) {
	path := filepath.Join(v.dir, lastScrubFile)
	data, err := json.Marshal(scrub)
	if err == nil {
		err = os.WriteFile(path+draftSuffix, data, 0o600)
	}
	if err == nil {
		err = os.Rename(path+draftSuffix, path)
	}
	if err != nil {
		slog.Warn("cannot note the scrub", "err", err)
	}
}

// lastScrub returns the zero value if none is known.
func (v *Volume) lastScrub() (scrub LastScrub) {
	if data, err := os.ReadFile(filepath.Join(v.dir, lastScrubFile)); err != nil || json.Unmarshal(data, &scrub) != nil {
		return LastScrub{}
	}
	return scrub
}
