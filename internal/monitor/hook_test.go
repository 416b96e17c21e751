package monitor

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/report"
)

func TestHookIgnoresABlipAndTellsWhatLasts(t *testing.T) {
	h := hook{command: `printf '%s ' "$RCFS_PREVIOUS_STATE>$RCFS_STATE" >>"$RCFS_VOLUME/told"`, dir: t.TempDir()}
	const healthy, degraded = health.Healthy, health.Degraded
	for _, state := range []health.State{healthy, degraded, healthy, degraded, degraded, degraded, unknown, unknown, healthy} {
		h.consider(t.Context(), verdict{Status: report.Status{State: state}})
	}
	if !h.doubted {
		t.Error("a change was believed at first sight")
	}
	told, err := os.ReadFile(filepath.Join(h.dir, "told"))
	if want := "healthy>degraded degraded>unknown "; string(told) != want {
		t.Errorf("the command was told %q (%v), want %q", told, err, want)
	}
}
