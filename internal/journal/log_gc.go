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
	codes, codesErr := j.db.Codes() // reads the row of every pack, so commits must not wait for it
	j.checkpointing.Lock()          // both, so that no upload of this writer is under way
	defer j.checkpointing.Unlock()
	j.mu.Lock()
	defer j.mu.Unlock()
	needed, neededErr := j.needed()
	s, finderErr := j.newGarbageFinder()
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
		if f.log, _, f.err = j.inspect(ctx, peer); f.err == nil {
			f.claims, f.err = peer.List(ctx, pool.ClaimsDir)
		}
		f.whole = f.err == nil && !slices.ContainsFunc(needed, func(o Object) bool { return !f.log.holds(o) })
		return f
	})
	// Any k peers must include one that is whole, for the k of any pack.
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
		s.log, s.whole, s.trim = f.log, f.whole, f.whole && short < k && !j.lost.Load()
		for name, size := range f.log {
			if warrant := s.warrant(name); warrant != 0 {
				garbage = append(garbage, Deletion{Peer: writable[i], Name: pool.LogDir + "/" + name, Size: size, Warrant: warrant})
			}
		}
		for _, o := range f.claims {
			name, ending := format.SplitTemporary(o.Name)
			if _, isClaim := parseClaimName(name); ending != "" && isClaim {
				garbage = append(garbage, Deletion{Peer: writable[i], Name: pool.ClaimsDir + "/" + o.Name, Size: o.Size, Warrant: Unknown})
			}
		}
	}
	if len(logs) == len(j.pool.Members()) {
		err = j.forgetAbsent(logs, s)
	}
	return garbage, err
}

// forgetAbsent drops the notes of failed uploads that are in none of the logs of all members.
func (j *Journal) forgetAbsent(logs []listing, s garbageFinder) error {
	present, absent := map[string]bool{}, maps.Clone(s.uploads)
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
			return s.chain.head().after(c) && !present[recordOf(meta.Commit(c)).name]
		})
	})
	return j.db.ForgetDisposables(slices.Collect(maps.Keys(absent)))
}

// garbageFinder tells the garbage in the log of one peer.
type garbageFinder struct {
	chain      chain
	checkpoint meta.Checkpoint
	keys       []meta.Key
	attempts   []commitName
	uploads    map[meta.ID]bool // the checkpoints that this client began, and did not record
	log        listing
	whole      bool // the peer holds all that is needed
	trim       bool // and so do enough others
}

func (j *Journal) newGarbageFinder() (s garbageFinder, err error) {
	var errs [4]error
	var noted []meta.Disposable
	s.chain, errs[0] = j.chain()
	s.checkpoint, errs[1] = j.db.Checkpoint()
	s.keys, errs[2] = j.db.Keys()
	noted, errs[3] = j.db.Disposables()
	j.history.view(func(n *notes) { s.attempts = slices.Clone(n.Attempts) })
	s.uploads = map[meta.ID]bool{}
	for _, d := range noted {
		if d.Pack == 0 {
			s.uploads[d.ID] = true
		}
	}
	return s, errors.Join(errs[:]...)
}

// warrant returns 0 for what is to stay.
func (s garbageFinder) warrant(name string) Warrant {
	name, ending := format.SplitTemporary(name)
	temporary := ending != ""
	for _, k := range s.keys {
		switch {
		case name != keyName(k.ID):
		case s.whole && len(k.Wrapped) == 0:
			return Retired
		case temporary:
			return Unknown
		}
	}
	if base, id, isPart := parsePartName(name); isPart {
		replaced := base < s.checkpoint.Base.Seq
		switch {
		case s.uploads[id]:
			return Abandoned
		case replaced && s.trim:
			return Retired
		case temporary, !replaced && id != s.checkpoint.ID:
			return Unknown
		}
		return 0
	}
	if c, ok := withdrawn.parse(name); ok && !s.log.has(recordOf(meta.Commit(c)).name) {
		return Abandoned
	}
	c, isRecord := parseRecordName(name)
	switch commit := nameOf(c); {
	case !isRecord:
	case s.chain.has(commit) && s.trim && c.Seq <= s.checkpoint.Base.Seq:
		return Retired
	case !temporary && (s.chain.has(commit) || !s.whole || !s.chain.head().after(commit)):
	case slices.Contains(s.attempts, commit), withdrawn.on(s.log, commit):
		return Abandoned
	default:
		return Unknown
	}
	return 0
}
