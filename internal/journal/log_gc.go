package journal

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Garbage returns what the peers that can be written hold of the log and no longer need: unfinished
// uploads, overruled records, removed keys, and what the checkpoint replaces. It may be deleted
// after a [Journal.Confirm]. A peer that cannot be listed gives an error, and no garbage.
func (j *Journal) Garbage(ctx context.Context) (garbage []Deletion, err error) {
	j.checkpointing.Lock() // both, so that no upload of this writer is under way
	defer j.checkpointing.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	codes, codesErr := j.db.Codes()
	needed, neededErr := j.needed()
	g, finderErr := newGarbageFinder(j)
	if err := errors.Join(neededErr, codesErr, finderErr); err != nil {
		return nil, err
	}
	type found struct {
		log    listing
		claims []peers.Object
		whole  bool
		err    error
	}
	writable := j.pool.Writable()
	all := task.Each(writable, func(peer *pool.Peer) (f found) {
		f.log, _, f.err = j.inspect(ctx, peer)
		if f.err == nil {
			f.claims, f.err = peer.List(ctx, pool.ClaimsDir)
		}
		f.whole = f.err == nil && !slices.ContainsFunc(needed, func(o Object) bool { return !f.log.holds(o) })
		return f
	})
	// A recovery from any k peers needs the whole log on one of them. So old records may go only while
	// fewer than k peers are short of it, for the least k of any pack.
	k := slices.MinFunc(codes, func(a, b meta.CodeUse) int { return a.K - b.K }).K
	short := len(j.pool.Staying())
	for _, f := range all {
		if f.whole {
			short--
		}
	}
	var logs []listing
	for i, f := range all {
		if f.err != nil {
			err = f.err
			continue
		}
		logs = append(logs, f.log)
		g.log, g.whole, g.trim = f.log, f.whole, f.whole && short < k && !j.objectLost.Load()
		for name, size := range f.log {
			if warrant := g.warrant(name); warrant != 0 {
				garbage = append(garbage, Deletion{Peer: writable[i], Name: pool.LogDir + "/" + name, Size: size, Warrant: warrant})
			}
		}
		for _, o := range f.claims {
			name, suffix := format.SplitTemporary(o.Name)
			if _, isClaim := parseClaimName(name); suffix != "" && isClaim {
				garbage = append(garbage, Deletion{Peer: writable[i], Name: pool.ClaimsDir + "/" + o.Name, Size: o.Size, Warrant: Unknown})
			}
		}
	}
	if len(logs) == len(j.pool.Members()) {
		err = j.forgetAbsent(logs, g)
	}
	return garbage, err
}

// forgetAbsent drops the notes of failed uploads that are in none of the logs of all members.
func (j *Journal) forgetAbsent(logs []listing, g garbageFinder) error {
	present, absent := map[string]bool{}, maps.Clone(g.uploads)
	for _, log := range logs {
		for name := range log {
			stem, _ := format.SplitTemporary(name)
			_, id, _ := parsePartName(stem)
			present[stem] = true
			delete(absent, id)
		}
	}
	j.history.update(func(n *notes) {
		n.Attempts = slices.DeleteFunc(n.Attempts, func(c commitName) bool {
			return g.chain.head().after(c) && !present[recordOf(meta.Commit(c)).name]
		})
	})
	return j.db.ForgetDisposables(slices.Collect(maps.Keys(absent)))
}

// garbageFinder decides which objects in the log of one peer are garbage.
type garbageFinder struct {
	chain      chain
	checkpoint meta.Checkpoint
	keys       []meta.Key
	attempts   []commitName
	uploads    map[meta.ID]bool // the checkpoints that this client began, and did not record
	unfinished meta.ID          // the one among those that it may yet finish
	log        listing
	whole      bool // the peer holds all that is needed
	trim       bool // and so do enough others
}

func newGarbageFinder(j *Journal) (g garbageFinder, err error) {
	var errs [4]error
	var noted []meta.Disposable
	g.chain, errs[0] = j.chain()
	g.checkpoint, errs[1] = j.db.Checkpoint()
	g.keys, errs[2] = j.db.Keys()
	noted, errs[3] = j.db.Disposables()
	j.history.view(func(n *notes) { g.attempts = slices.Clone(n.Attempts) })
	g.uploads = map[meta.ID]bool{}
	for _, d := range noted {
		if d.Pack == 0 {
			g.uploads[d.ID] = true
		}
	}
	if c := j.unfinishedCheckpoint(); c != nil {
		g.unfinished = c.ID
	}
	return g, errors.Join(errs[:]...)
}

// warrant returns the reason for which an object in the log may be deleted, or 0 if it is to stay.
func (g garbageFinder) warrant(name string) Warrant {
	name, suffix := format.SplitTemporary(name)
	temporary := suffix != ""
	for _, k := range g.keys {
		switch {
		case name != keyName(k.ID):
		case g.whole && len(k.Wrapped) == 0:
			return Retired
		case temporary:
			return Unknown
		}
	}
	if base, id, isPart := parsePartName(name); isPart {
		replaced := base < g.checkpoint.Base.Seq
		switch {
		case id == g.unfinished && !temporary:
			return 0
		case g.uploads[id]:
			return Abandoned
		case replaced && g.trim:
			return Retired
		case temporary, !replaced && id != g.checkpoint.ID:
			return Unknown
		}
		return 0
	}
	if c, ok := withdrawn.parse(name); ok && !g.log.has(recordOf(meta.Commit(c)).name) {
		return Abandoned
	}
	c, isRecord := parseRecordName(name)
	switch commit := nameOf(c); {
	case !isRecord:
	case g.chain.has(commit) && g.trim && c.Seq <= g.checkpoint.Base.Seq:
		return Retired
	case !temporary && (g.chain.has(commit) || !g.whole || !g.chain.head().after(commit)):
	case slices.Contains(g.attempts, commit), withdrawn.on(g.log, commit):
		return Abandoned
	default:
		return Unknown
	}
	return 0
}
