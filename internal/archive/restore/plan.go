package restore

import (
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// How many files are asked about at once.
const maxQueries = 512

// piece is a part of a chunk, and where it goes.
type piece struct {
	_              struct{} `cbor:",toarray"`
	Chunk          tree.Chunk
	Skip           int64
	File           ref
	Offset, Length int64
}

// plan has the pieces that are wanted of each pack.
type plan struct {
	packs  []*list[piece] // in the order in which they were first needed
	byPack map[uint64]*list[piece]
	bytes  int64
}

func (p *plan) add(s *spool, one piece) {
	pieces := p.byPack[uint64(one.Chunk.Pack)]
	if pieces == nil {
		pieces = new(list[piece])
		p.packs, p.byPack[uint64(one.Chunk.Pack)] = append(p.packs, pieces), pieces
	}
	pieces.add(s, one)
	p.bytes += one.Length
}

// planAll makes a new plan for some files. It makes those at once for which nothing needs fetching.
func (r *run) planAll(wanted <-chan file) {
	r.plan = plan{byPack: map[uint64]*list[piece]{}}
	var files []file
	for f := range wanted {
		switch {
		case r.ctx.Err() != nil:
		case kindOf(f.Inode.Mode) != unix.S_IFREG:
			r.makeSpecial(f)
		case f.Inode.Size == 0:
			r.write(put(r.spool, f), nil)
		default:
			files = append(files, f)
		}
		if len(files) == maxQueries {
			r.planFiles(files)
			files = files[:0]
		}
	}
	r.planFiles(files)
}

func (r *run) planFiles(files []file) {
	queries := make([]tree.ExtentQuery, len(files))
	for i, f := range files {
		queries[i] = tree.ExtentQuery{Dir: f.From, Name: f.At.Name}
		if f.Attempts == 0 {
			queries[i].Ino = f.Inode.Ino
		}
	}
	for len(files) > 0 && r.ctx.Err() == nil {
		answers, err := r.source.Extents(r.ctx, queries)
		if err != nil {
			r.abort(err)
			return
		}
		for i, answer := range answers {
			r.planFile(files[i], answer)
		}
		files, queries = files[len(answers):], queries[len(answers):]
	}
}

// planFile takes the first page of a file's extents, and asks for the others. All must be of one version.
func (r *run) planFile(f file, answer Extents) {
	if answer.Problem != "" {
		r.failFile(f, volumeError(answer.Problem))
		return
	}
	n := answer.Page.Inode
	if n.Ino != f.Inode.Ino {
		r.markUnlinkable(f) // its other names, if any, are still those of the old file
	}
	f.Inode = n
	id := put(r.spool, f)
	var covered int64
	var unstored []part
	for {
		for _, e := range answer.Page.Extents {
			covered += e.Length
			if e.Data != nil {
				unstored = append(unstored, part{offset: e.Offset, length: e.Length, data: e.Data})
			} else {
				r.plan.add(r.spool, piece{Chunk: e.Chunk, Skip: e.Skip, File: id, Offset: e.Offset, Length: e.Length})
			}
		}
		last := answer.Page.Next >= n.Size
		// An extent that the index has lost must not pass for a hole.
		if covered > n.Allocated || last && covered < n.Allocated {
			r.giveUp(id, volumeError("its extents do not add up to its size"))
			return
		}
		if last {
			break
		}
		// A file is published with its last byte, so that must wait until all pages are known to be of one version.
		if len(unstored) > 0 && covered < n.Allocated {
			r.write(id, unstored)
			unstored = nil
		}
		answers, err := r.source.Extents(r.ctx, []tree.ExtentQuery{{Dir: f.From, Name: f.At.Name, Ino: n.Ino, From: answer.Page.Next}})
		if err != nil {
			r.abort(err)
			return
		}
		if answer = answers[0]; answer.Problem != "" || answer.Page.Inode != n {
			r.giveUp(id, errChanged)
			return
		}
	}
	if len(unstored) > 0 || covered == 0 {
		r.write(id, unstored)
	}
}
