package pack

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"

	"github.com/zeebo/blake3"

	"github.com/rcfs/rcfs/meta"
)

// upload codes a batch and stores it on at least a quorum of peers.
func (w *Writer) upload(b *batch) (meta.Pack, error) {
	scheme := w.scheme.Load()
	// The short pack that ends a commit would hold a buffer for as many round trips as a full
	// one, and leave the links idle.
	var buffer []byte
	if b.size > scheme.packSize/4 {
		buffer = <-w.buffers
		defer func() { w.buffers <- buffer }()
	}

	p := meta.Pack{ID: meta.NewID(), Settings: scheme.settings, Size: b.size, BlockSize: blockSize(b.size, scheme.code)}
	for slot := range scheme.code.Fragments() {
		p.Fragments = append(p.Fragments, meta.Fragment{Pack: p.ID, Slot: slot})
	}
	c, err := w.store.open(p)
	if err != nil {
		return p, err
	}
	placed, err := scheme.place(c)
	if err != nil {
		return p, err
	}
	all, buffer := c.newImages(placed, buffer)
	chunks, err := encode(c, b.chunks, all)
	if err != nil {
		return p, err
	}

	w.store.hold(p)
	stored, err := w.store.put(w.life, c, all)
	if len(stored) < scheme.quorum() {
		w.store.Delete(w.life, stored)
		w.store.release(p.ID)
		return p, fmt.Errorf("%w: %w; see rcfs status", ErrTooFewPeers, err)
	}
	if err != nil {
		slog.Warn("a pack was stored with fewer fragments", "pack", p.ID.String(), "cause", err)
	}
	p.Fragments = append([]meta.Fragment(nil), p.Fragments...)
	for _, f := range stored {
		p.Fragments[f.Slot] = f
	}
	w.store.hold(p)
	for i, chunk := range b.chunks {
		chunk.settle(chunks[i])
	}
	return p, nil
}

// encode fills the images from the chunks, and returns where each of those lies in the pack.
func encode(c *coded, pending []*Pending, all images) ([]meta.Chunk, error) {
	var chunks []meta.Chunk
	var parts []io.Reader
	var offset int64
	for _, p := range pending {
		data, chunk := p.Content()
		hash := blake3.Sum256(data)
		chunk.Pack, chunk.Offset, chunk.Length, chunk.Hash = c.ID, offset, int64(len(data)), hash[:]
		chunks, parts, offset = append(chunks, chunk), append(parts, bytes.NewReader(data)), offset+chunk.Length
	}
	plan := c.layout.PlanEncode(all.slots()...)
	source := io.MultiReader(parts...)
	stripe := make([]byte, c.stripeSize())
	for i := range c.stripes {
		n, _ := io.ReadFull(source, stripe) // only the last is short
		clear(stripe[n:])
		if err := all.fill(c, i, func(out [][]byte) error { return plan.Apply(c.symbols(stripe), out) }); err != nil {
			return nil, err
		}
	}
	return chunks, nil
}

func (all images) slots() []int {
	slots := make([]int, len(all))
	for i, im := range all {
		slots[i] = im.Slot
	}
	return slots
}
