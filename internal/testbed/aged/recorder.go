package aged

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

const (
	// The most rows that a mount puts into one commit.
	commitRows = 100_000
	// The chunker cuts no sooner than this, and then on average as much later.
	minChunk = 256 << 10
)

// recorder gathers the rows of one commit, puts their content into packs, and commits them.
type recorder struct {
	repo     *repo.Repo
	peerDirs []string // in the order of the roster
	random   *rand.Rand

	meta.Changes
	filling   meta.Pack
	lastChunk uint64
}

func newRecorder(r *repo.Repo, peerDirs []string, seed uint64) *recorder {
	return &recorder{repo: r, peerDirs: peerDirs, random: rand.New(rand.NewPCG(seed, 1))}
}

func (r *recorder) isFull() bool { return len(r.Inodes)+len(r.Entries)+len(r.Extents) >= commitRows }

func (r *recorder) newID() meta.ID { return meta.ID(1 + r.random.Int64N(math.MaxInt64)) }

func (r *recorder) newHash() []byte {
	hash := make([]byte, 0, 32)
	for len(hash) < cap(hash) {
		hash = binary.BigEndian.AppendUint64(hash, r.random.Uint64())
	}
	return hash
}

// write gives a range of a file new chunks. Compression leaves the share kept of their size.
func (r *recorder) write(ino uint64, offset, length int64, kept float64) {
	for end := offset + length; offset < end; {
		size := min(end-offset, minChunk+int64(r.random.ExpFloat64()*minChunk), chunk.MaxSize)
		if r.filling.ID == 0 {
			r.filling.ID = r.newID()
		}
		r.lastChunk++
		c := meta.Chunk{
			ID: r.lastChunk, Pack: r.filling.ID, Offset: r.filling.Size,
			Length: max(1, int64(float64(size)*kept)), Size: size, Hash: r.newHash(),
		}
		r.Chunks = append(r.Chunks, c)
		r.Extents = append(r.Extents, meta.Extent{Ino: ino, Offset: offset, Length: size, Chunk: c.ID})
		r.filling.Size, r.filling.Content = r.filling.Size+c.Length, r.filling.Content+size
		if r.filling.Content >= r.repo.Writer().PackSize() {
			r.endPack()
		}
		offset += size
	}
}

func (r *recorder) endPack() {
	if r.filling.ID != 0 {
		r.Packs, r.filling = append(r.Packs, r.filling), meta.Pack{}
	}
}

// store gives a pack its fragments, and makes a sparse file of each.
func (r *recorder) store(p *meta.Pack) error {
	code := r.repo.Writer().Code()
	p.Settings, p.BlockSize = r.repo.Writer().Settings(), fragment.BlockSizeFor(p.Size, code)
	geometry, err := fragment.NewGeometry(fragment.Pack{ID: uint64(p.ID), Code: code, Size: p.Size, BlockSize: p.BlockSize}, nil)
	if err != nil {
		return err
	}
	for slot, peer := range r.repo.Peers().Members() {
		f := meta.Fragment{
			Pack: p.ID, Slot: slot, Peer: peer.ID, Generation: r.newID(),
			Size: geometry.Size(fragment.Fragment{Slot: slot}), SHA256: r.newHash(),
		}
		p.Fragments = append(p.Fragments, f)
		name := fragment.Name{Pack: uint64(p.ID), Slot: slot, Generation: uint64(f.Generation)}
		file, err := os.Create(filepath.Join(r.peerDirs[slot], peer.ID.String(), pool.PackDirs[p.ID%meta.ID(len(pool.PackDirs))], name.String()))
		if err != nil {
			return err
		}
		if err := errors.Join(file.Truncate(f.Size), file.Close()); err != nil {
			return err
		}
	}
	return nil
}

// rows is a finished record, in the form in which a [repo.Writer] takes it.
type rows struct{ record *meta.Changes }

func (rows) Chunks() map[*pack.Pending]bool { return nil }
func (r rows) AddTo(record *meta.Changes)   { *record = *r.record }

// commit sorts the rows as a mount does, and commits them.
func (r *recorder) commit(ctx context.Context) error {
	r.endPack()
	for i := range r.Packs {
		if err := r.store(&r.Packs[i]); err != nil {
			return err
		}
	}
	slices.Sort(r.DeadInodes)
	slices.SortFunc(r.Inodes, func(a, b meta.Inode) int { return cmp.Compare(a.Ino, b.Ino) })
	slices.SortFunc(r.Entries, func(a, b meta.Entry) int { return cmp.Or(cmp.Compare(a.Dir, b.Dir), cmp.Compare(a.Name, b.Name)) })
	slices.SortFunc(r.Extents, func(a, b meta.Extent) int { return cmp.Or(cmp.Compare(a.Ino, b.Ino), cmp.Compare(a.Offset, b.Offset)) })
	if err := r.repo.Writer().Commit(rows{&r.Changes}); err != nil {
		return err
	}
	r.Changes = meta.Changes{}
	return ctx.Err()
}

func (r *recorder) snapshot(number uint64, when time.Time) error {
	return r.repo.AddSnapshot(meta.Snapshot{Number: number, Name: when.Format("2006-01-02_150405"), Time: when.Unix()})
}

// checkpointIfDue does for the log what a mount does in the background.
func (r *recorder) checkpointIfDue(ctx context.Context) error {
	if !r.repo.Log().CheckpointDue() {
		return nil
	}
	if _, err := r.repo.Checkpoint(ctx); err != nil {
		return err
	}
	garbage := r.repo.FindLogGarbage(ctx)
	deleted, err := r.repo.DeleteGarbage(ctx, garbage, repo.DeleteOptions{})
	return errors.Join(slices.Concat(garbage.Problems, deleted.Problems, []error{err})...)
}
