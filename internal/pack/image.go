package pack

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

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
		total += c.fragmentSize(f)
	}
	if int64(len(buffer)) < total {
		buffer = make([]byte, total)
	}
	var all images
	rest := buffer
	for _, f := range fragments {
		size := c.fragmentSize(f)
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
		tag := c.tag(im.Fragment, block, stored[:c.BlockSize])
		copy(stored[c.BlockSize:], tag[:])
	})
	return nil
}

func (all images) eachBlock(c *coded, stripe int, visit func(im *image, block int, stored []byte)) {
	for _, im := range all {
		for row := range c.code.Rows(im.Slot) {
			offset, length := c.extent(im.Fragment, c.block(row, stripe))
			visit(im, c.block(row, stripe), im.data[offset:][:length])
		}
	}
}

// put finishes the images and stores each on its Peer. It returns the fragments that were
// stored, and the error of one that was not.
func (s *Store) put(ctx context.Context, c *coded, all images) (stored []meta.Fragment, err error) {
	for i, putErr := range pool.Each(all, func(im *image) error {
		header := c.headerOf(im.Fragment)
		tag := c.tag(im.Fragment, headerBlock, header)
		copy(im.data, append(header, tag[:]...))
		sum := sha256.Sum256(im.data)
		im.SHA256 = sum[:]
		return s.pool.Peer(im.Peer).Put(ctx, objectName(im.Fragment), im.data)
	}) {
		if putErr == nil {
			stored = append(stored, all[i].Fragment)
		} else {
			err = &PeerError{Peer: all[i].Peer, Err: putErr}
		}
	}
	return stored, err
}

// PeerError is the failure to store a fragment on a peer.
type PeerError struct {
	Peer meta.ID
	Err  error
}

func (e *PeerError) Error() string { return e.Err.Error() }
func (e *PeerError) Unwrap() error { return e.Err }

// Delete removes fragments that no commit needs from their peers, as far as those are online.
// What it cannot remove is left to gc, and what a leaving peer holds to its erasure. It goes on
// for a moment after ctx has ended, and returns the fragments that are gone.
func (s *Store) Delete(ctx context.Context, fragments []meta.Fragment) (deleted []meta.Fragment) {
	lingering, cancel := pool.Linger(ctx, time.Second)
	defer cancel()
	for i, gone := range pool.Each(fragments, func(f meta.Fragment) bool {
		peer := s.pool.Peer(f.Peer)
		return peer.Online() && !peer.Leaving() && peer.Delete(lingering, objectName(f)) == nil
	}) {
		if gone {
			deleted = append(deleted, fragments[i])
		}
	}
	return deleted
}
