package journal

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/meta"
)

// catchUp brings the index up to the newest record on the peers. It repeats until the roster stops
// changing, since a record may name new peers that hold later ones.
func (j *Journal) catchUp(ctx context.Context, acceptOlder bool) (*logReader, error) {
	const retries = 5
	var failedAt meta.Commit
	for failures := 0; ; {
		j.pool.Probe(ctx)
		l := j.newLogReader(ctx)
		tip, before := l.tip(j.head), j.pool.Roster()
		err := j.advance(ctx, l, acceptOlder)
		_, isGap := errors.AsType[gap](err)
		switch {
		case isGap && tip != failedAt && failures < retries: // a writer may have trimmed meanwhile
			failedAt, failures = tip, failures+1
		case err != nil || sameMembers(before, j.pool.Roster()):
			return l, err
		}
	}
}

func sameMembers(a, b []meta.Member) bool {
	return slices.EqualFunc(a, b, func(a, b meta.Member) bool { return a.ID == b.ID && a.Leaving == b.Leaving })
}

// advance applies all that the peers have beyond the head.
func (j *Journal) advance(ctx context.Context, l *logReader, acceptOlder bool) error {
	j.dropTornTips(ctx, l)
	known, newest := j.history.read(), nameOf(l.tip(j.head))
	switch {
	case known.Pinned != "":
		return j.advanceToPinned(ctx, l, known.Pinned)
	case known.OverruledBy.Seq > 0 && (newest == known.OverruledBy || !newest.after(known.Acknowledged)):
		j.overruled.Store(true)
		return j.advanceToAcknowledged(ctx, l, known.Acknowledged)
	}
	for tip := l.tip(j.head); tip != j.head; tip = l.tip(j.head) {
		err := j.advanceTo(ctx, l, tip)
		missing, isGap := errors.AsType[gap](err)
		// The base of a checkpoint has no record in the index, and so cannot be the head.
		if !isGap || ctx.Err() != nil || j.head.Seq > 0 && j.head.Size == 0 {
			return err
		}
		if acceptOlder {
			j.history.update(func(n *notes) { n.GivenUp = newest })
		} else if newest.after(known.GivenUp) {
			return err
		}
		j.skipped.Store(true)
		j.doubt = []advice.Finding{{Kind: advice.CommitSkipped, Count: int(missing)}}
		for seq, commits := range l.bySeq {
			if seq >= min(uint64(missing), tip.Seq) {
				for hash := range commits {
					j.abandoned.Store(hash, true)
				}
				delete(l.bySeq, seq)
			}
		}
	}
	return nil
}

func (j *Journal) advanceToPinned(ctx context.Context, l *logReader, pinned string) error {
	is := func(c meta.Commit) bool { return strings.HasPrefix(hex.EncodeToString(c.Hash[:]), pinned) }
	if is(j.head) {
		return nil
	}
	commit, ok := l.find(is)
	if !ok {
		return advice.Add(fmt.Errorf("no peer in reach holds commit %s", pinned), advice.GivePeersOfCommit)
	}
	return j.advanceTo(ctx, l, commit)
}

func (j *Journal) advanceToAcknowledged(ctx context.Context, l *logReader, acknowledged commitName) error {
	chain, err := j.chain()
	if err != nil || chain.has(acknowledged) {
		return err
	}
	commit, ok := l.find(func(c meta.Commit) bool { return c.Mark() == acknowledged.mark() })
	if !ok {
		return errGap(acknowledged.Seq)
	}
	return j.advanceTo(ctx, l, commit)
}

// advanceTo brings the index to a commit, from a checkpoint if it is empty.
func (j *Journal) advanceTo(ctx context.Context, l *logReader, tip meta.Commit) error {
	if j.head.Seq == 0 {
		if err := j.restore(ctx, l, tip); err != nil {
			return err
		}
	}
	if tip.Seq <= j.head.Seq {
		return ErrDiverged
	}
	chain, err := l.chain(ctx, j.head.Seq, tip)
	if err != nil {
		return err
	}
	return j.applyChain(ctx, l, chain)
}

// dropTornTips passes over newest records that are damaged, as a power cut may leave them, if
// a majority lacks them: then they were never acknowledged.
func (j *Journal) dropTornTips(ctx context.Context, l *logReader) {
	for tip := l.tip(j.head); tip != j.head; tip = l.tip(j.head) {
		lacks := map[meta.ID]bool{}
		for i, log := range l.listings {
			_, listed := log[recordOf(tip).name]
			lacks[l.peers[i].ID] = log != nil && !listed
		}
		if !majority(j.pool.Roster(), lacks) || !l.isTorn(ctx, tip) {
			return
		}
		j.abandoned.Store(tip.Hash, true)
		j.history.view(func(n *notes) {
			if !slices.Contains(n.Attempts, nameOf(tip)) {
				j.skipped.Store(true)
			}
		})
		delete(l.bySeq[tip.Seq], tip.Hash)
	}
}

// applyChain applies the records of a chain in order. It applies each only after the next has named it
// as its parent: where the real parent is missing from all peers, the chain may have an overruled
// record in its place.
func (j *Journal) applyChain(ctx context.Context, l *logReader, chain []meta.Commit) error {
	var last fetched
	for i, next := range fetchAhead(chain, func(c meta.Commit) fetched { return l.fetchRecord(ctx, c) }) {
		switch {
		case next.err != nil:
			return next.err
		case i == 0 && next.Parent != j.head.Hash:
			return ErrDiverged
		case i > 0 && next.Parent != chain[i-1].Hash:
			return errGap(chain[i-1].Seq)
		case i > 0:
			if err := j.apply(chain[i-1], last); err != nil {
				return err
			}
		}
		last = next
	}
	return j.apply(chain[len(chain)-1], last)
}

func (j *Journal) apply(commit meta.Commit, record fetched) error {
	commit.Size = int64(len(record.data))
	if err := j.db.Apply(commit, record.data, record.changes, false); err != nil {
		return unusableIfRefused(commit.Seq, err)
	}
	return j.setHead(commit, record.changes, false)
}
