package journal

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// chain is the commits that led to the head of the index.
type chain struct {
	lineage meta.Lineage
	recent  []meta.Commit // those after the checkpoint's base, whose hashes are known
}

func (j *Journal) chain() (c chain, err error) {
	var lineageErr error
	c.recent, err = j.db.Commits()
	c.lineage, lineageErr = j.db.Lineage()
	return c, errors.Join(err, lineageErr)
}

func (c chain) head() (head commitName) {
	for _, m := range c.lineage[max(0, len(c.lineage)-1):] {
		head.Epoch, head.Seq = m.Epoch, m.Seq
	}
	return head
}

// at returns the place of a commit, or the zero value.
func (c chain) at(seq uint64) commitName {
	if i := slices.IndexFunc(c.lineage, func(last meta.Mark) bool { return last.Seq >= seq }); i >= 0 && seq > 0 {
		return commitName{Epoch: c.lineage[i].Epoch, Seq: seq}
	}
	return commitName{}
}

// has goes by the hash too, where that is known. A machine that is rolled back together with its
// memory goes on in its old epoch, and so gives a second commit the place of one.
func (c chain) has(commit commitName) bool {
	i, known := slices.BinarySearchFunc(c.recent, commit.Seq, func(c meta.Commit, seq uint64) int { return cmp.Compare(c.Seq, seq) })
	return c.lineage.Has(commit.mark()) && (!known || commit.Hash == [32]byte{} || c.recent[i].Hash == commit.Hash)
}

// inspection is what a peer's log shows beside the chain.
type inspection struct {
	foreign []run
	later   bool // it has commits after the head that may well descend from it
}

// inspect lists a peer's log, and notes any sign that it or this machine was rolled back. Whoever
// adds to a log or deletes from a peer lists it this way first, since either destroys the evidence.
func (j *Journal) inspect(ctx context.Context, peer *pool.Peer) (listing, inspection, error) {
	held := j.newestOn(peer.ID)
	log, err := listLog(ctx, peer)
	if err == nil && lost(log, held) { // a listing that runs beside a trim can miss both ends
		log, err = listLog(ctx, peer)
	}
	if err != nil {
		return nil, inspection{}, err
	}
	found, err := j.note(peer.ID, log, held)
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
		_, err = j.note(peer.ID, log, held)
	}
	return err
}

func (j *Journal) newestOn(peer meta.ID) (newest commitName) {
	j.history.view(func(n *notes) { newest = n.Peers[peer].Newest })
	return newest
}

// lost reports whether a log ends before a commit. An empty one has been wiped, which is different.
func lost(log listing, held commitName) bool {
	newest := log.newest()
	return newest.Seq > 0 && held.after(newest)
}

// note takes in a listing of a peer that had held a commit before the listing began.
func (j *Journal) note(peer meta.ID, log listing, held commitName) (found inspection, err error) {
	// A record of this client is an attempt until the index has it, so these are read in this order.
	var attempts []commitName
	j.history.view(func(n *notes) { attempts = slices.Clone(n.Attempts) })
	chain, err := j.chain()
	if err != nil || len(chain.lineage) == 0 || j.history.Pinned() != "" {
		return found, err
	}
	j.history.update(func(n *notes) {
		known, runs := n.Peers[peer], map[uint64]run{}
		switch newest := log.newest(); {
		case newest.Seq == 0:
			known.Newest = commitName{}
		case lost(log, held) && known.RolledBackTo.Seq == 0:
			known.RolledBackTo, known.Newest = newest, held
		case !known.Patched && !lost(log, known.Newest): // the right disk is back
			known.RolledBackTo = commitName{}
		}
		for to := range rolledBackTo.all(log) {
			known.RolledBackTo, known.Patched = to, true
		}
		for c := range log.commits() {
			commit := nameOf(c)
			ahead := commit.after(chain.head())
			_, abandoned := j.abandoned.Load(c.Hash)
			wasForeign := slices.ContainsFunc(known.Foreign, func(r run) bool { return r.Last == commit })
			twin := commit.mark() == known.Missed.mark() && commit != known.Missed
			switch {
			case chain.has(commit) && !twin && (!wasForeign || len(chain.recent) > 0 && commit.Seq >= chain.recent[0].Seq):
				if commit.after(known.Newest) {
					known.Newest = commit
				}
			case slices.Contains(attempts, commit), !ahead && (n.isDropped(commit) || withdrawn.on(log, commit)):
			case ahead && !abandoned && !j.overruled.Load():
				found.later = true
			default:
				runs[commit.Epoch] = runs[commit.Epoch].with(run{First: commit.Seq, Last: commit})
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
func (r run) with(other run) run {
	if r.First == 0 {
		return other
	}
	if r.First = min(r.First, other.First); other.Last.after(r.Last) {
		r.Last = other.Last
	}
	return r
}

func sortedRuns(byEpoch map[uint64]run) []run {
	return slices.SortedFunc(maps.Values(byEpoch), func(a, b run) int { return cmp.Compare(a.Last.Epoch, b.Last.Epoch) })
}

// noteAll takes in the listings from which the index was caught up.
func (j *Journal) noteAll(l *logReader) error {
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
	for i, log := range l.listings {
		lacking[l.peers[i].ID] = lost(log, acknowledged)
	}
	j.history.update(func(n *notes) { n.Attempts = slices.DeleteFunc(n.Attempts, chain.has) })
	for i, log := range l.listings {
		id := l.peers[i].ID
		held := j.newestOn(id)
		if lacking[id] && majority(j.pool.Roster(), lacking) && acknowledged.after(held) {
			held = acknowledged
		}
		if log == nil {
			continue
		}
		if _, err := j.note(id, log, held); err != nil {
			return err
		}
	}
	return nil
}
