package repo

import (
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/pack"
)

// The chunks of a long stream are cut from buffers of up to this size.
const maxBuffer = 4 * chunk.MaxSize

// Stream cuts a run of bytes, such as a file that is written from start to end, into chunks. It is
// for one goroutine at a time.
//
// A commit ends the chunk that is growing, but the stream goes on, so that the chunks after that one
// end where they would have without the commit.
type Stream struct {
	writer  *Writer
	chunker chunk.Chunker
	written int64

	chunk  *pack.Pending // the chunk that is growing, if any
	size   int64         // of that chunk so far
	buffer []byte        // spare capacity for the next chunk
}

// Piece is the part of a write that went into one chunk.
type Piece struct {
	Chunk *pack.Pending
	// Skip is where the piece starts in the chunk.
	Skip, Length int64
}

// NewStream returns a stream, which the caller closes when it has no more use for it.
func (w *Writer) NewStream() *Stream {
	s := &Stream{writer: w, chunker: w.chunks.NewChunker()}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.streams[s] = true
	return s
}

// Write copies some buffers to the end of the stream. It then calls use with the pieces that they
// have become, in order, and returns its error. use makes the rows that refer to the pieces.
// No [Writer.Cut] comes between the two steps, so use must not wait for a commit.
func (s *Stream) Write(use func([]Piece) error, buffers ...[]byte) error {
	if err := s.writer.repo.CheckWritable(); err != nil {
		return err
	}
	s.writer.cutting.RLock()
	defer s.writer.cutting.RUnlock()
	var pieces []Piece
	for _, data := range buffers {
		for len(data) > 0 {
			length, ends := s.chunker.Next(data)
			pieces = append(pieces, s.grow(data[:length]))
			data = data[length:]
			if ends {
				s.endChunk()
			}
		}
	}
	return use(pieces)
}

func (s *Stream) grow(data []byte) Piece {
	if s.chunk == nil {
		// A stream that has filled one chunk is likely to fill the next.
		if s.written >= chunk.MaxSize && cap(s.buffer) < chunk.MaxSize {
			s.buffer = make([]byte, 0, min(s.written, maxBuffer))
		}
		s.chunk = pack.NewPending(s.writer.newChunkID(), s.buffer)
	}
	piece := Piece{Chunk: s.chunk, Skip: s.size, Length: int64(len(data))}
	s.chunk.Append(data)
	s.size += piece.Length
	s.written += piece.Length
	s.writer.growing.Add(piece.Length)
	return piece
}

// endChunk hands the chunk that is growing to the next pack.
func (s *Stream) endChunk() {
	if s.chunk == nil {
		return
	}
	data, _ := s.chunk.Content()
	s.writer.packs.Add(s.chunk)
	s.writer.growing.Add(-s.size)
	s.chunk, s.size, s.buffer = nil, 0, data[len(data):]
}

// Close ends the last chunk.
func (s *Stream) Close() {
	w := s.writer
	w.cutting.RLock()
	defer w.cutting.RUnlock()
	s.endChunk()
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.streams, s)
}
