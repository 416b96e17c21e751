package journal

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
)

// ErrDiverged means that no records lead from the index to the newest commit: they have been
// trimmed, or the index holds some that were overruled. An empty index may get there.
var ErrDiverged = errors.New("the index cannot be caught up")

// Options say how a journal is opened.
type Options struct {
	// Keys is nil for a plain volume.
	Keys    *seal.Keys
	History *History
	// AcceptOlder gives up what lies beyond a commit that cannot be read or applied.
	AcceptOlder bool
	// Draft says that the index may yet be discarded, so the peers are not to be judged by it.
	Draft bool
}

// Open probes the peers, and brings the index up to the newest record they hold. It writes
// nothing to them.
func Open(ctx context.Context, p *pool.Pool, db *meta.DB, options Options) (*Journal, error) {
	head, headErr := db.Head()
	checkpoint, checkpointErr := db.Checkpoint()
	roster, rosterErr := db.Roster()
	if err := errors.Join(headErr, checkpointErr, rosterErr); err != nil {
		return nil, err
	}
	j := &Journal{pool: p, db: db, keys: options.Keys, history: options.History, head: head, checkpointSeq: checkpoint.Commit, later: map[meta.ID]bool{}}
	if err := j.checkVolume(); err != nil {
		return nil, err
	}
	if err := j.setRoster(roster); err != nil {
		return nil, err
	}
	j.history.ImportBookmarks(db)
	r, err := j.catchUp(ctx, options.AcceptOlder)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if _, isGap := errors.AsType[gap](err); isGap && head.Seq > 0 {
		err = fmt.Errorf("%w: %w", ErrDiverged, err)
	}
	if err != nil {
		return nil, err
	}
	chain, err := j.chain()
	acknowledged := j.history.read().Acknowledged
	j.behind.Store(!chain.has(acknowledged))
	j.own = !j.behind.Load() && acknowledged.mark() == j.head.Mark()
	j.headOnMajority = j.own
	r.noteUnseen()
	if err == nil && !options.Draft {
		err = r.noteAll()
	}
	return j, err
}

// checkVolume refuses the index of another volume, as a restore may put it there.
func (j *Journal) checkVolume() error {
	if j.head.Seq == 0 {
		return nil
	}
	record, err := j.db.Record(j.head.Seq)
	if err != nil {
		return err
	}
	if _, _, err := decodeHeader(headerOf(recordMagic, j.pool.Volume(), j.head.Mark()), record); err != nil {
		return fmt.Errorf("%w: it is not that of this volume", meta.ErrDamaged)
	}
	return nil
}

// Rebuild fills an empty index up to a commit, for a journal that is open to go on with.
func Rebuild(ctx context.Context, p *pool.Pool, db *meta.DB, keys *seal.Keys, head meta.Commit) error {
	p.ProbeBriefly()
	j := &Journal{pool: p, db: db, keys: keys}
	return newReplay(ctx, j).advanceTo(ctx, head)
}

// Head returns the last commit.
func (j *Journal) Head() meta.Commit {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.head
}

// StayBehind is called on a draft that lacks this client's last commit. If that is because another
// client has overruled it, it reports so, and the next [Open] goes no further than that commit.
func (j *Journal) StayBehind() (overruled bool) {
	j.history.update(func(n *notes) {
		overruled = nameOf(j.head).after(n.Acknowledged) && n.OverruledBy != nameOf(j.head)
		if overruled {
			n.OverruledBy = nameOf(j.head)
		}
	})
	return overruled
}

// Findings returns a finding if the index may not hold the newest commit, and else none.
func (j *Journal) Findings() []advice.Finding {
	if j.heldClaim.Load() != nil {
		return nil
	}
	return j.doubt
}

// noteUnseen doubts another client's head if the peers that were not seen could have acknowledged
// a later commit among themselves.
func (r replay) noteUnseen() {
	j := r.journal
	roster, unseen := j.pool.Roster(), map[meta.ID]bool{}
	for _, m := range roster {
		i := slices.Index(r.log.peers, j.pool.Peer(m.ID))
		unseen[m.ID] = i < 0 || len(r.log.listings[i]) == 0
	}
	if !j.own && j.doubt == nil && j.history.PinnedCommit() == "" && majority(roster, unseen) {
		j.doubt = []advice.Finding{{Kind: advice.FewPeersSeen}}
	}
}
