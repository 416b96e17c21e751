package repair

import (
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/memvolume"
)

func TestNightlyScrubsVerifyAndRepairAVolumeThatNobodyWatches(t *testing.T) {
	withBuckets(t, 0, 8, 128<<10, func(t *testing.T, v *memvolume.Volume) {
		v.Disk(1).Edit(v.Fragments(1)[0], func(data []byte) []byte { data[len(data)/2] ^= 1; return data })
		var repaired, busyNights int
		for range 2 * interval / (24 * time.Hour) {
			time.Sleep(24 * time.Hour)
			whileOpen(t, v, func(open *core.Volume, k *Keeper) {
				before := v.Traffic().BytesRead
				report, err := k.Scrub(t.Context(), ScrubOptions{Interval: interval}, nil)
				check(t, err)
				repaired += report.FragmentsRepaired
				if v.Traffic().BytesRead-before > 128<<10 {
					busyNights++
				}
				status, err := open.Status(t.Context())
				check(t, err)
				expect.Equal(t, "overdue fragments", status.OverdueFragments, 0)
			})
		}
		expect.Equal(t, "fragments repaired", repaired, 1)
		expect.Equal(t, "nights of two intervals in which fragments were read", busyNights, 2)
	})
}
