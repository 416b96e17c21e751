package pack

import "github.com/rcfs/rcfs/meta"

// fragmentBuffer is a new generation of a fragment, while it is made in memory.
type fragmentBuffer struct {
	meta.Fragment
	data []byte
}

type fragmentBuffers []*fragmentBuffer

// newFragmentBuffers lays out new generations of fragments, in buffer if that is large enough. It
// returns the buffer that it used.
func (c *codedPack) newFragmentBuffers(fragments []meta.Fragment, buffer []byte) (fragmentBuffers, []byte) {
	var total int64
	for _, f := range fragments {
		total += c.geometry.Size(formatOf(f))
	}
	if int64(len(buffer)) < total {
		buffer = make([]byte, total)
	}
	var all fragmentBuffers
	rest := buffer
	for _, f := range fragments {
		size := c.geometry.Size(formatOf(f))
		all = append(all, &fragmentBuffer{data: rest[:size], Fragment: meta.Fragment{
			Pack: c.ID, Slot: f.Slot, Peer: f.Peer, Generation: meta.NewID(), Size: size, Coefficients: f.Coefficients,
		}})
		rest = rest[size:]
	}
	return all, buffer
}

// fill calls compute with the blocks of one stripe, for every row of every fragment in order. Once
// compute has written them, it adds their tags.
func (all fragmentBuffers) fill(c *codedPack, stripe int, compute func(out [][]byte) error) error {
	var out [][]byte
	all.eachBlock(c, stripe, func(_ *fragmentBuffer, _ int, stored []byte) { out = append(out, stored[:c.BlockSize]) })
	if err := compute(out); err != nil {
		return err
	}
	all.eachBlock(c, stripe, func(buf *fragmentBuffer, block int, stored []byte) {
		c.geometry.Tag(formatOf(buf.Fragment), block, stored)
	})
	return nil
}

func (all fragmentBuffers) eachBlock(c *codedPack, stripe int, visit func(buf *fragmentBuffer, block int, stored []byte)) {
	for _, buf := range all {
		for row := range c.code.Rows(buf.Slot) {
			offset, length := c.geometry.Extent(formatOf(buf.Fragment), c.geometry.Block(row, stripe))
			visit(buf, c.geometry.Block(row, stripe), buf.data[offset:][:length])
		}
	}
}
