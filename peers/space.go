package peers

import "math"

// space is the part of statvfs that [Info] reports.
type space struct {
	id                                 fsid
	blockSize, blocks, free, available uint64
}

func (s space) info(exists bool) Info {
	info := Info{Exists: exists, Filesystem: s.id.String()}
	// Blocks reserved for root are neither free nor part of the total. Some network filesystems
	// report sizes that overflow.
	bytes := func(blocks uint64) int64 {
		size := max(s.blockSize, 1)
		return int64(min(blocks, math.MaxInt64/size) * size)
	}
	if s.blocks > 0 {
		info.Free = bytes(s.available)
		info.Total = bytes(s.blocks - min(s.free, s.blocks) + s.available)
	}
	return info
}
