package journal

import (
	"context"
	"errors"

	"github.com/rcfs/rcfs/meta"
)

// restore fills an empty index from the latest checkpoint before tip that can be read whole. It
// leaves the index empty if the records from the first on must do.
func (r replay) restore(ctx context.Context, tip meta.Commit) error {
	for from := tip; ; {
		link := r.log.fetchRecord(ctx, from)
		if link.err != nil || link.Checkpoint == 0 {
			return link.err
		}
		recording, err := r.log.ancestor(ctx, link.Checkpoint, from)
		if err != nil {
			return err
		}
		f := r.log.fetchRecord(ctx, recording)
		if f.err != nil {
			return f.err
		}
		c := f.changes.Checkpoint
		if c == nil || c.Base.Seq >= recording.Seq {
			return errGap(recording.Seq)
		}
		// A restored index is no use without the records that lead from it.
		chain, err := r.log.chain(ctx, c.Base.Seq, tip)
		if err != nil {
			return err
		}
		for _, f := range fetchAhead(chain[:recording.Seq-c.Base.Seq], func(c meta.Commit) fetched { return r.log.fetchRecord(ctx, c) }) {
			if f.err != nil {
				return f.err
			}
		}
		err = r.restoreFrom(ctx, c)
		if !errors.Is(err, gap(c.Base.Seq)) {
			return err
		}
		// A part is missing. Peers that lack a part keep their older records, so try the checkpoint before.
		from, err = r.log.ancestor(ctx, c.Base.Seq, recording)
		if err != nil {
			return err
		}
	}
}

func (l *logReader) ancestor(ctx context.Context, seq uint64, of meta.Commit) (meta.Commit, error) {
	chain, err := l.chain(ctx, seq-1, of)
	if err != nil {
		return meta.Commit{}, err
	}
	return chain[0], nil
}

func (r replay) restoreFrom(ctx context.Context, c *meta.Checkpoint) error {
	j := r.journal
	want := headerOf(partMagic, r.log.volume, c.Base)
	err := j.db.Restore(c, func(yield func(*meta.Changes, error) bool) {
		for _, part := range fetchAhead(partsOf(c), func(o Object) fetched { return r.log.fetch(ctx, o, want) }) {
			if !yield(part.changes, part.err) {
				return
			}
		}
	})
	if err != nil {
		return unusableIfRefused(c.Base.Seq, err)
	}
	j.head, j.own, j.headOnMajority = meta.Commit{Epoch: c.Base.Epoch, Seq: c.Base.Seq, Hash: [32]byte(c.Hash)}, false, false
	roster, err := j.db.Roster()
	if err != nil {
		return err
	}
	return j.setRoster(roster)
}
