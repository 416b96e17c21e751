package journal

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// ErrDiverged means that no records lead from the index to the newest commit: they have been
// trimmed, or the index holds some that were overruled. An empty index may get there.
var ErrDiverged = errors.New("the index cannot be caught up")

// Open probes the peers, and brings the index up to the newest record they hold. It writes
// nothing to them. With acceptOlder, it gives up what lies beyond a gap in the records.
func Open(ctx context.Context, p *pool.Pool, db *meta.DB, acceptOlder bool) (*Journal, error) {
	head, headErr := db.Head()
	own, ownErr := db.Bookmark(meta.Acknowledged)
	checkpoint, checkpointErr := db.Checkpoint()
	roster, rosterErr := db.Roster()
	if err := errors.Join(headErr, ownErr, checkpointErr, rosterErr); err != nil {
		return nil, err
	}
	if len(roster) > 0 {
		if err := p.SetRoster(roster); err != nil {
			return nil, err
		}
	}
	j := &Journal{pool: p, db: db, head: head, recorded: checkpoint.Commit}
	j.own = own == head.Mark()
	j.settled = j.own
	err := j.catchUp(ctx, acceptOlder)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if _, isGap := errors.AsType[gap](err); isGap && head.Seq > 0 {
		err = fmt.Errorf("%w: %w", ErrDiverged, err)
	}
	return j, err
}

// Doubt returns a sentence if the index may not hold the newest commit, and else nothing.
func (j *Journal) Doubt() string {
	if j.held.Load() != nil {
		return ""
	}
	return j.doubt
}

// catchUp repeats until the roster stands, since a record may name peers that hold later ones.
func (j *Journal) catchUp(ctx context.Context, acceptOlder bool) error {
	const retries = 5
	var failedAt meta.Commit
	for failures := 0; ; {
		j.pool.Probe(ctx)
		l := openLibrary(ctx, j.pool)
		tip, before := l.tip(j.head), j.pool.Roster()
		err := j.advance(ctx, l, acceptOlder)
		_, isGap := errors.AsType[gap](err)
		switch {
		case isGap && tip != failedAt && failures < retries: // a writer may have trimmed meanwhile
			failedAt, failures = tip, failures+1
		case err != nil:
			return err
		case sameMembers(before, j.pool.Roster()):
			j.noteUnseen(l)
			return nil
		}
	}
}

func sameMembers(a, b []meta.Member) bool {
	return slices.EqualFunc(a, b, func(a, b meta.Member) bool { return a.ID == b.ID && a.Leaving == b.Leaving })
}

// advance applies all that the library has beyond the head.
func (j *Journal) advance(ctx context.Context, l *library, acceptOlder bool) error {
	j.dropTornTips(ctx, l)
	newest := l.tip(j.head).Mark()
	for tip := l.tip(j.head); tip != j.head; tip = l.tip(j.head) {
		err := j.reach(ctx, l, tip)
		missing, isGap := errors.AsType[gap](err)
		if !isGap || ctx.Err() != nil {
			return err
		}
		if acceptOlder {
			if err := j.db.SetBookmark(meta.GivenUp, newest); err != nil {
				return err
			}
		}
		if givenUp, _ := j.db.Bookmark(meta.GivenUp); newest.After(givenUp) {
			return err
		}
		j.doubt = fmt.Sprintf("commit %d cannot be read, so the files are as they were before it; the first change gives up all since for good", missing)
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

// reach brings the index to a commit, from a checkpoint if it is empty.
func (j *Journal) reach(ctx context.Context, l *library, tip meta.Commit) error {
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
	return j.adopt(ctx, l, chain)
}

// dropTornTips passes over newest records that cannot be read, as a power cut may leave them, if
// a majority lacks them: then they were never acknowledged.
func (j *Journal) dropTornTips(ctx context.Context, l *library) {
	for tip := l.tip(j.head); tip != j.head; tip = l.tip(j.head) {
		lacks := map[meta.ID]bool{}
		for i, log := range l.listings {
			_, listed := log[recordOf(tip).name]
			lacks[l.peers[i].ID] = log != nil && !listed
		}
		if !majority(j.pool.Roster(), lacks) || l.fetchRecord(ctx, tip).data != nil {
			return
		}
		j.abandoned.Store(tip.Hash, true)
		delete(l.bySeq[tip.Seq], tip.Hash)
	}
}

// adopt applies a chain, each record only once its child has confirmed it: where the real
// link is missing, an overruled record may have been taken for it.
func (j *Journal) adopt(ctx context.Context, l *library, chain []meta.Commit) error {
	var last fetched
	for i, next := range ahead(chain, func(c meta.Commit) fetched { return l.fetchRecord(ctx, c) }) {
		switch {
		case next.err != nil:
			return next.err
		case i == 0 && next.Parent != j.head.Hash:
			return ErrDiverged
		case i > 0 && next.Parent != chain[i-1].Hash:
			return gap(chain[i-1].Seq)
		case i > 0:
			if err := j.apply(chain[i-1], last.data, last.changes, false); err != nil {
				return err
			}
		}
		last = next
	}
	return j.apply(chain[len(chain)-1], last.data, last.changes, false)
}

// noteUnseen doubts another client's head if the peers that were not seen could have acknowledged
// a later commit among themselves.
func (j *Journal) noteUnseen(l *library) {
	roster, unseen := j.pool.Roster(), map[meta.ID]bool{}
	for _, m := range roster {
		i := slices.Index(l.peers, j.pool.Peer(m.ID))
		unseen[m.ID] = i < 0 || len(l.listings[i]) == 0
	}
	if !j.own && j.doubt == "" && majority(roster, unseen) {
		j.doubt = "too few peers were in reach to be sure that these are the newest files; if the others can be brought back, do that before you change anything"
	}
}
