package integration

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"
)

// longCopy writes ten large files, all different, in one mount.
func (tr *trial) longCopy() {
	const files = 10
	s, size := tr.newRcfs(), scaled(largeSize)
	v := s.v
	tr.time(longCopyTime, func() {
		for i := range files {
			v.watchdog.Reset(hangTime)
			check(tr.t, writeNoise(v.path(fmt.Sprint(i)), size))
		}
		v.ok("sync")
	})
	tr.record(longCopyPeak, v.peakMiB())
	v.remount()
	sum := func(r io.Reader) uint32 {
		hash := crc32.NewIEEE()
		_, err := io.Copy(hash, r)
		check(tr.t, err)
		return hash.Sum32()
	}
	for i := range files {
		v.watchdog.Reset(hangTime)
		file, err := os.Open(v.path(fmt.Sprint(i)))
		check(tr.t, err)
		got := sum(file)
		check(tr.t, file.Close())
		equal(tr.t, "the checksum of "+file.Name(), got, sum(io.LimitReader(noise(fmt.Sprint(i)), size)))
	}
}
