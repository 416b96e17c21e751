package restore

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/rcfs/rcfs/internal/tree"
)

const (
	// A batch is chunks of one pack that are fetched together. It ends at so many bytes of content, and at so many
	// pieces, which bounds the ranges that are asked for at once and spreads small files over the writers.
	batchBytes  = 12 << 20
	batchPieces = 4096
	// The batches that are being fetched or written cost at most this together. The least cost of one bounds their number.
	bytesUnderWay = 64 << 20
	minBatchCost  = bytesUnderWay / 16
	// What a piece costs in memory.
	pieceCost = 256
	// How many pieces of a pack are sorted at once. Only a pack with more has a chunk fetched again.
	maxSorted = 1 << 17
)

// batch has its pieces in the order of its chunks.
type batch struct {
	chunks []tree.Chunk
	pieces []piece
	bytes  int64
}

// fetcher runs batches side by side, so that some are fetched while others are decoded or written.
type fetcher struct {
	*run
	room    *semaphore.Weighted
	running sync.WaitGroup
	done    atomic.Int64 // bytes of the plan
}

// fetchAll carries out the plan.
func (r *run) fetchAll() {
	f := &fetcher{run: r, room: semaphore.NewWeighted(bytesUnderWay)}
	defer f.running.Wait()
	f.advance(0)
	var pieces []piece
	for _, pack := range r.plan.packs {
		for p := range pack.drain(r.spool) {
			if r.ctx.Err() != nil {
				return
			}
			pieces = append(pieces, p)
			if len(pieces) == maxSorted {
				f.fetchPieces(pieces)
				pieces = pieces[:0]
			}
		}
		f.fetchPieces(pieces)
		pieces = pieces[:0]
	}
}

func (f *fetcher) advance(bytes int64) { f.Progress("restoring", f.done.Add(bytes), f.plan.bytes) }

// fetchPieces starts the batches for some pieces of one pack.
func (f *fetcher) fetchPieces(pieces []piece) {
	slices.SortFunc(pieces, func(a, b piece) int { return cmp.Compare(a.Chunk.Offset, b.Chunk.Offset) })
	var b batch
	for _, p := range pieces {
		if f.partials.failed(p.File) {
			f.write(p.File, []part{{length: p.Length, err: errGivenUp}})
			f.advance(p.Length)
			continue
		}
		if len(b.chunks) == 0 || b.chunks[len(b.chunks)-1].Offset != p.Chunk.Offset {
			if b.bytes >= batchBytes || len(b.pieces) >= batchPieces {
				f.start(b)
				b = batch{}
			}
			b.chunks, b.bytes = append(b.chunks, p.Chunk), b.bytes+p.Chunk.Size
		}
		b.pieces = append(b.pieces, p)
	}
	if len(b.pieces) > 0 {
		f.start(b)
	}
}

func (f *fetcher) start(b batch) {
	cost := min(max(b.bytes+pieceCost*int64(len(b.pieces)), minBatchCost), bytesUnderWay)
	if f.room.Acquire(f.ctx, cost) != nil {
		return
	}
	f.running.Go(func() {
		defer f.room.Release(cost)
		contents, err := f.source.Chunks(f.ctx, b.chunks)
		if err != nil {
			f.abort(err)
			return
		}
		f.writeBatch(b, contents)
	})
}

// writeBatch opens each file once.
func (f *fetcher) writeBatch(b batch, contents []Content) {
	var files []ref
	parts, chunk := map[ref][]part{}, 0
	for _, p := range b.pieces {
		if b.chunks[chunk].Offset != p.Chunk.Offset {
			chunk++
		}
		if parts[p.File] == nil {
			files = append(files, p.File)
		}
		parts[p.File] = append(parts[p.File], partOf(p, contents[chunk]))
	}
	slices.Sort(files) // in the order of the walk, which keeps to one directory at a time
	for _, id := range files {
		if f.ctx.Err() != nil {
			return
		}
		f.write(id, parts[id])
		f.advance(lengthOf(parts[id]))
	}
}

func partOf(p piece, c Content) part {
	result := part{offset: p.Offset, length: p.Length}
	switch {
	case c.Moved:
		result.err = errChanged
	case c.Problem != "":
		result.err = volumeError(c.Problem)
	case p.Skip+p.Length > int64(len(c.Data)):
		result.err = volumeError("an extent passes the end of its chunk")
	default:
		result.data = c.Data[p.Skip:][:p.Length]
	}
	return result
}
