package chunk

// A chunk ends where a rolling hash of the last 64 bytes has its top bits clear, so the same
// content is cut in the same places wherever it stands in a file. Chunks average half a MiB.
const (
	minSize = 256 << 10
	cutBits = 18
)

// Chunker finds the ends of chunks in a run of bytes.
type Chunker struct {
	gears  *[256]uint64 // what each byte adds to the rolling hash; secret on an encrypted volume
	length int          // since the last end
	hash   uint64
}

// NewChunker returns a chunker at the start of a run.
func (c *Codec) NewChunker() Chunker { return Chunker{gears: c.gears()} }

// Next takes as much of data as belongs to the present chunk, and reports whether that ends there.
func (c *Chunker) Next(data []byte) (taken int, ends bool) {
	data = data[:min(len(data), MaxSize-c.length)]
	gears, hash := c.gears, c.hash
	for i := max(0, minSize-c.length); i < len(data); i++ {
		hash = hash<<1 + gears[data[i]]
		if hash < 1<<(64-cutBits) {
			c.length, c.hash = 0, 0
			return i + 1, true
		}
	}
	c.length, c.hash = c.length+len(data), hash
	if c.length == MaxSize {
		c.length, c.hash, ends = 0, 0, true
	}
	return len(data), ends
}
