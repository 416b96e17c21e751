package bench

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// busyRepair has a mount refill a wiped peer by itself, once while nothing uses it, and once while a program does without a pause.
func (tr *trial) busyRepair() {
	const leastSize = 512 * mib // a rate takes many more packs than are repaired at once
	source, s := tr.source(max(scaled(2*largeSize), leastSize)), tr.newRcfs()
	s.writeFile(source)
	tr.record(idleRepairRate, tr.repairRate(s, func(context.Context) error { return nil }))
	tr.record(busyRepairRate, tr.repairRate(s, func(ctx context.Context) error { return keepBusy(ctx, s.v.Path("busy")) }))
	s.without([]int{lostPeer + 1, lostPeer + 2}, func() { s.verifyFile(source) })
}

// keepBusy writes small files and reads them, one after the other, until ctx ends.
func keepBusy(ctx context.Context, dir string) error {
	for number := 0; ctx.Err() == nil; number++ {
		name, data := smallFile(number)
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
		got, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		if !bytes.Equal(got, data) {
			return fmt.Errorf("%s has the wrong content", path)
		}
	}
	return nil
}

func packOf(fragmentPath string) string {
	id, _, _ := strings.Cut(filepath.Base(fragmentPath), "-")
	return id
}

// repairRate returns how many MiB of its fragments a wiped peer gets back in a second, from the first of them until
// the last or until the cap. Meanwhile load runs.
func (tr *trial) repairRate(s rcfsStore, load func(context.Context) error) float64 {
	v, sizes := s.v, map[string]int64{}
	v.Unmount()
	var all int64
	for _, path := range v.Fragments(lostPeer) {
		sizes[packOf(path)] = harness.SizeOf(tr.t, path)
		all += sizes[packOf(path)]
	}
	back := func() (size int64) {
		for _, path := range v.Fragments(lostPeer) {
			if !strings.Contains(filepath.Base(path), ".tmp") {
				size += sizes[packOf(path)]
			}
		}
		return size
	}
	v.Wipe(lostPeer)
	s.evict()
	v.MountWithDefaults("--no-gc")
	ctx, stop := context.WithCancel(tr.t.Context())
	defer stop()
	var loading errgroup.Group
	loading.Go(func() error { return load(ctx) })

	var first int64
	expect.Eventually(tr.t, "the repair begins", func() bool { first = back(); return first > 0 })
	began, last := time.Now(), first
	for last < all && time.Since(began) < *benchCap {
		time.Sleep(20 * time.Millisecond)
		last = back()
	}
	seconds := time.Since(began).Seconds()
	stop()
	expect.NoError(tr.t, loading.Wait())
	expect.Between(tr.t, "bytes repaired before the clock started", first, 1, all/2)
	v.OK("sync")
	v.Scrub("healthy", "--quick")
	return float64(last-first) / mib / seconds
}
