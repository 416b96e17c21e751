package pack

// A chunk ends where a rolling hash of the last 64 bytes has its top bits clear, so the same
// content is cut in the same places wherever it stands in a file. Chunks average half a MiB.
const (
	minChunk = 256 << 10
	cutBits  = 18
)

// Cutter finds the ends of chunks in a run of bytes.
type Cutter struct {
	gears  *[256]uint64
	length int // since the last end
	hash   uint64
}

// NewCutter returns a cutter at the start of a run.
func (s *Store) NewCutter() Cutter { return Cutter{gears: s.gears()} }

// Next takes as much of data as belongs to the present chunk, and reports whether that ends there.
func (c *Cutter) Next(data []byte) (taken int, ends bool) {
	data = data[:min(len(data), MaxChunk-c.length)]
	gears, hash := c.gears, c.hash
	for i := max(0, minChunk-c.length); i < len(data); i++ {
		if hash = hash<<1 + gears[data[i]]; hash < 1<<(64-cutBits) {
			c.length, c.hash = 0, 0
			return i + 1, true
		}
	}
	if c.length, c.hash = c.length+len(data), hash; c.length == MaxChunk {
		c.length, c.hash, ends = 0, 0, true
	}
	return len(data), ends
}
