package pack

import "github.com/rcfs/rcfs/meta"

// image is a new generation of a fragment, being made in memory.
type image struct {
	meta.Fragment
	data []byte
}

type images []*image

// newImages lays out new generations of fragments, in buffer if that is large enough. It
// returns the buffer that it used.
func (c *coded) newImages(fragments []meta.Fragment, buffer []byte) (images, []byte) {
	var total int64
	for _, f := range fragments {
		total += c.geometry.Size(formatOf(f))
	}
	if int64(len(buffer)) < total {
		buffer = make([]byte, total)
	}
	var all images
	rest := buffer
	for _, f := range fragments {
		size := c.geometry.Size(formatOf(f))
		all = append(all, &image{data: rest[:size], Fragment: meta.Fragment{
			Pack: c.ID, Slot: f.Slot, Peer: f.Peer, Generation: meta.NewID(), Size: size, Coefficients: f.Coefficients,
		}})
		rest = rest[size:]
	}
	return all, buffer
}

// fill has compute produce one stripe's block of every row, in order, and tags them.
func (all images) fill(c *coded, stripe int, compute func(out [][]byte) error) error {
	var out [][]byte
	all.eachBlock(c, stripe, func(_ *image, _ int, stored []byte) { out = append(out, stored[:c.BlockSize]) })
	if err := compute(out); err != nil {
		return err
	}
	all.eachBlock(c, stripe, func(im *image, block int, stored []byte) {
		c.geometry.Tag(formatOf(im.Fragment), block, stored)
	})
	return nil
}

func (all images) eachBlock(c *coded, stripe int, visit func(im *image, block int, stored []byte)) {
	for _, im := range all {
		for row := range c.code.Rows(im.Slot) {
			offset, length := c.geometry.Extent(formatOf(im.Fragment), c.geometry.Block(row, stripe))
			visit(im, c.geometry.Block(row, stripe), im.data[offset:][:length])
		}
	}
}
