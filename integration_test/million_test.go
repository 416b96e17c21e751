package integration

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

var fileCount = flag.Int("files", 1_000_000, "the files in the benchmarks of a large tree")

func smallFile(number int) (name string, data []byte) {
	name = fmt.Sprintf("%03d/%x.txt", number/1000, uint32(number)*2654435761)
	return name, randomBytes(name, 20+number%200)
}

// storeSmallFiles writes them a thousand to a directory, in mounts short enough for the watchdog.
func (v *volume) storeSmallFiles(count int) {
	const perMount = 200_000
	for first := 0; first < count; first += perMount {
		v.mountWatched()
		var group errgroup.Group
		group.SetLimit(2)
		for dir := first; dir < min(first+perMount, count); dir += 1000 {
			group.Go(func() error {
				err := os.Mkdir(v.path(fmt.Sprintf("%03d", dir/1000)), 0o755)
				for number := dir; err == nil && number < min(dir+1000, count); number++ {
					name, data := smallFile(number)
					err = os.WriteFile(v.path(name), data, 0o644)
				}
				return err
			})
		}
		check(v.t, group.Wait())
		v.unmount()
	}
}

func BenchmarkRecoveryOfALargeTree(b *testing.B) {
	v := newVolume(b)
	v.storeSmallFiles(*fileCount)
	began := time.Now()
	v.ok("snapshot", "create", "all")
	between(b, "seconds to make a snapshot", time.Since(began).Seconds(), 0, 1)
	_, log := usage(b, filepath.Dir(v.objects(0, "log/*")[0]))
	b.ReportMetric(float64(log)/mib, "MiB-of-log")
	b.ReportMetric(float64(len(v.objects(0, "log/0*"))), "records")
	for b.Loop() {
		began := time.Now()
		v.loseAllBut(1, 2, 3, 5)
		between(b, "seconds to recover", time.Since(began).Seconds(), 0, 60)
	}
	b.ReportMetric(float64(sizeOf(b, filepath.Join(v.state, "index.db")))/mib, "MiB-of-index")
	v.mount()
	equal(b, "files", strings.Count(tool(b, "find", v.mnt, "-type", "f", "-printf", "."), "."), *fileCount)
	for number := 0; number < *fileCount; number += 9973 {
		name, want := smallFile(number)
		got, err := os.ReadFile(v.path(name))
		check(b, err)
		equal(b, name, got, want)
	}
	v.unmount()
}
