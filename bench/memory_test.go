package bench

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// longCopy writes ten large files, all different, in one mount.
func (tr *trial) longCopy() {
	const files = 10
	s, size := tr.newRcfs(), scaled(largeSize)
	v := s.v
	tr.time(longCopyTime, func() {
		for i := range files {
			v.KeepAlive()
			expect.NoError(tr.t, harness.WriteNoise(v.Path(fmt.Sprint(i)), size))
		}
		v.OK("sync")
	})
	tr.record(longCopyPeak, peakMiB(v))
	v.Remount()
	sum := func(r io.Reader) uint32 {
		hash := crc32.NewIEEE()
		_, err := io.Copy(hash, r)
		expect.NoError(tr.t, err)
		return hash.Sum32()
	}
	for i := range files {
		v.KeepAlive()
		file, err := os.Open(v.Path(fmt.Sprint(i)))
		expect.NoError(tr.t, err)
		got := sum(file)
		expect.NoError(tr.t, file.Close())
		expect.Equal(tr.t, "the checksum of "+file.Name(), got, sum(io.LimitReader(harness.Noise(fmt.Sprint(i)), size)))
	}
}
