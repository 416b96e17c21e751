package journal

import (
	"context"
	"errors"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Litter returns, by their paths, what the peers that can be written hold of the log and no
// longer need: unfinished uploads, overruled records, removed keys, and what the checkpoint replaces. It may be
// deleted after a [Journal.Confirm]. A peer that cannot be listed gives an error, and no litter.
func (j *Journal) Litter(ctx context.Context) (map[*pool.Peer][]peers.Object, error) {
	j.mu.Lock() // so that no upload of this writer is under way
	defer j.mu.Unlock()
	needed, neededErr := j.needed()
	codes, codesErr := j.db.Codes()
	checkpoint, checkpointErr := j.db.Checkpoint()
	lineage, lineageErr := j.db.Lineage()
	keys, keysErr := j.db.Keys()
	if err := errors.Join(neededErr, codesErr, checkpointErr, lineageErr, keysErr); err != nil {
		return nil, err
	}
	type found struct {
		log    listing
		claims []peers.Object
		whole  bool
		err    error
	}
	writable := j.pool.Writable()
	all := pool.Each(writable, func(peer *pool.Peer) (f found) {
		if f.log, f.err = listLog(ctx, peer); f.err == nil {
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
	litter := map[*pool.Peer][]peers.Object{}
	var err error
	for i, f := range all {
		if f.err != nil {
			err = f.err
			continue
		}
		s := sieve{head: j.head.Mark(), checkpoint: checkpoint, lineage: lineage, keys: keys, whole: f.whole, trim: f.whole && short < k && !j.lost.Load()}
		for name, size := range f.log {
			if s.drops(name) {
				litter[writable[i]] = append(litter[writable[i]], peers.Object{Name: pool.LogDir + "/" + name, Size: size})
			}
		}
		for _, o := range f.claims {
			name, ending := pool.Stem(o.Name)
			if _, isClaim := parseClaimName(name); ending != "" && isClaim {
				litter[writable[i]] = append(litter[writable[i]], peers.Object{Name: pool.ClaimsDir + "/" + o.Name, Size: o.Size})
			}
		}
	}
	return litter, err
}

// sieve tells the litter in the log of one peer.
type sieve struct {
	head       meta.Mark
	checkpoint meta.Checkpoint
	lineage    meta.Lineage
	keys       []meta.Key
	whole      bool // the peer holds all that is needed
	trim       bool // and so do enough others
}

func (s sieve) drops(name string) bool {
	name, ending := pool.Stem(name)
	temporary := ending != ""
	for _, k := range s.keys {
		if name == pool.KeyName(k.ID) {
			return temporary || s.whole && len(k.Wrapped) == 0
		}
	}
	if base, id, isPart := parsePartName(name); isPart {
		neverRecorded := base >= s.checkpoint.Base.Seq
		return temporary || id != s.checkpoint.ID && (neverRecorded || s.trim)
	}
	c, isRecord := parseRecordName(name)
	switch {
	case !isRecord || temporary:
		return isRecord
	case s.lineage.Has(c.Mark()):
		return s.trim && c.Seq <= s.checkpoint.Base.Seq
	}
	return s.whole && s.head.After(c.Mark())
}
