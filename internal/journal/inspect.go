package journal

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// inspection is what a peer's log shows beside the chain.
type inspection struct {
	foreign []foreignRun
	later   bool // it has commits after the head that may well descend from it
}

// inspect lists a peer's log, and notes any sign that it or this machine was rolled back. Whoever
// adds to a log or deletes from a peer lists it this way first, since either destroys the evidence.
func (j *Journal) inspect(ctx context.Context, peer *pool.Peer) (listing, inspection, error) {
	held := j.newestOn(peer.ID)
	log, err := listLog(ctx, peer)
	if err == nil && endsBefore(log, held) { // a listing that runs beside a trim can miss both ends
		log, err = listLog(ctx, peer)
	}
	if err != nil {
		return nil, inspection{}, err
	}
	found, err := j.noteListing(peer.ID, log, held)
	return log, found, err
}

// NoteMissing says that a peer lacks a fragment which it took for a commit. If its log ends before
// that commit too, it has been rolled back.
func (j *Journal) NoteMissing(ctx context.Context, peer *pool.Peer, seq uint64) error {
	chain, err := j.chain()
	held, newest := chain.at(seq), j.newestOn(peer.ID)
	if err != nil || newest.Seq == 0 || !held.after(newest) {
		return err
	}
	log, err := listLog(ctx, peer)
	if err == nil {
		_, err = j.noteListing(peer.ID, log, held)
	}
	return err
}

func (j *Journal) newestOn(peer meta.ID) (newest commitName) {
	j.history.view(func(n *notes) { newest = n.Peers[peer].Newest })
	return newest
}

// endsBefore reports whether a log ends before a commit. An empty one has been wiped, which is different.
func endsBefore(log listing, held commitName) bool {
	newest := log.newest()
	return newest.Seq > 0 && held.after(newest)
}

// noteListing compares a peer's log with the chain, and notes in the history what it finds: a
// rollback, foreign commits, or later ones. held is a commit that the peer was known to have before
// the listing began.
func (j *Journal) noteListing(peer meta.ID, log listing, held commitName) (found inspection, err error) {
	// A record of this client is an attempt until the index has it, so these are read in this order.
	var attempts []commitName
	j.history.view(func(n *notes) { attempts = slices.Clone(n.Attempts) })
	chain, err := j.chain()
	if err != nil || len(chain.lineage) == 0 || j.history.PinnedCommit() != "" {
		return found, err
	}
	j.history.update(func(n *notes) {
		known, runs := n.Peers[peer], map[uint64]foreignRun{}
		switch newest := log.newest(); {
		case newest.Seq == 0:
			known.Newest = commitName{}
		case endsBefore(log, held) && known.RolledBackTo.Seq == 0:
			known.RolledBackTo, known.Newest = newest, held
		case !known.WrittenSince && !endsBefore(log, known.Newest): // the right disk is back
			known.RolledBackTo = commitName{}
		}
		for to := range rolledBackTo.all(log) {
			known.RolledBackTo, known.WrittenSince = to, true
		}
		for c := range log.commits() {
			commit := nameOf(c)
			ahead := commit.after(chain.head())
			_, abandoned := j.abandoned.Load(c.Hash)
			wasForeign := slices.ContainsFunc(known.Foreign, func(r foreignRun) bool { return r.Last == commit })
			sameMarkOtherHash := commit.mark() == known.Missed.mark() && commit != known.Missed
			switch {
			case chain.has(commit) && !sameMarkOtherHash && (!wasForeign || len(chain.recent) > 0 && commit.Seq >= chain.recent[0].Seq):
				if commit.after(known.Newest) {
					known.Newest = commit
				}
			case slices.Contains(attempts, commit), !ahead && (n.isDropped(commit) || withdrawn.on(log, commit)):
			case ahead && !abandoned && !j.overruled.Load():
				found.later = true
			default:
				runs[commit.Epoch] = runs[commit.Epoch].with(foreignRun{First: commit.Seq, Last: commit})
			}
		}
		found.foreign = sortedRuns(runs)
		known.Foreign = found.foreign
		if found.later && !j.later[peer] || len(found.foreign) != len(n.Peers[peer].Foreign) || known.RolledBackTo != n.Peers[peer].RolledBackTo {
			j.pool.Alert()
		}
		n.Peers[peer], j.later[peer] = known, found.later
	})
	return found, nil
}

// with returns the run that covers two of one epoch. The zero run covers nothing.
func (r foreignRun) with(other foreignRun) foreignRun {
	if r.First == 0 {
		return other
	}
	r.First = min(r.First, other.First)
	if other.Last.after(r.Last) {
		r.Last = other.Last
	}
	return r
}

func sortedRuns(byEpoch map[uint64]foreignRun) []foreignRun {
	return slices.SortedFunc(maps.Values(byEpoch), func(a, b foreignRun) int { return cmp.Compare(a.Last.Epoch, b.Last.Epoch) })
}

// noteAll takes in the listings from which the index was caught up.
func (r replay) noteAll() error {
	j := r.journal
	chain, err := j.chain()
	if err != nil {
		return err
	}
	// The history may not tell which peers had a commit, but a majority had each that was acknowledged.
	// That goes for all but the head, and for the head too if this client made it.
	acknowledged, lacking := chain.at(j.head.Seq-1), map[meta.ID]bool{}
	if j.own {
		acknowledged = nameOf(j.head)
	}
	for i, log := range r.log.listings {
		lacking[r.log.peers[i].ID] = endsBefore(log, acknowledged)
	}
	j.history.update(func(n *notes) { n.Attempts = slices.DeleteFunc(n.Attempts, chain.has) })
	for i, log := range r.log.listings {
		id := r.log.peers[i].ID
		held := j.newestOn(id)
		if lacking[id] && majority(j.pool.Roster(), lacking) && acknowledged.after(held) {
			held = acknowledged
		}
		if log == nil {
			continue
		}
		if _, err := j.noteListing(id, log, held); err != nil {
			return err
		}
	}
	return nil
}
