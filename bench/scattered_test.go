package bench

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// scatteredFiles reads small files over slow links. Each directory has files of every commit, and in
// its pack each file lies between other data, which is not read.
func (tr *trial) scatteredFiles() {
	const commits, perDirectory, between, delay = 80, 100, 64 << 10, 40 * time.Millisecond
	v, links := linkedVolume(tr.t)
	s, source, count := tr.adopt(v.Mount()), tr.t.TempDir(), int(scaled(2000))
	write := func(path string, size int64) {
		expect.NoError(tr.t, os.MkdirAll(filepath.Dir(path), 0o755))
		expect.NoError(tr.t, harness.WriteNoise(path, size))
	}
	for commit := range commits {
		for number := commit; number < count; number += commits {
			name := fmt.Sprintf("%02d/%08x", number/perDirectory, uint32(number)*2654435761)
			write(filepath.Join(source, name), pageSize)
			write(filepath.Join(s.tree(), name), pageSize)
			write(v.Path(fmt.Sprint("other/", number)), between)
		}
		v.OK("sync")
	}
	v.Unmount()
	for _, relay := range links {
		relay.Shape(delay, linkRate)
	}
	v.Mount()
	before, archive := downloaded(links), filepath.Join(v.Root, "files.tar")
	tr.time(scatteredTime, func() { harness.Tool(tr.t, "tar", "-C", s.tree(), "-cf", archive, ".") })
	v.Unmount()
	fetched := downloaded(links) - before
	expect.Between(tr.t, "bytes fetched", fetched, int64(count)*pageSize, math.MaxInt64)
	tr.record(scatteredFetched, float64(fetched)/mib)
	verifyArchive(tr, archive, source)
}
