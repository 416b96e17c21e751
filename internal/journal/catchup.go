package journal

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// ErrForked means that the index holds commits that the peers have overruled.
var ErrForked = errors.New("another writer has overruled the last commits in the index")

// listing maps the commits on a peer, without their sizes, to the sizes of their objects.
type listing map[meta.Commit]int64

func (l listing) holds(c meta.Commit) bool {
	want := c.Size
	c.Size = 0
	return l[c] == want
}

func listRecords(ctx context.Context, peer *pool.Peer) (listing, error) {
	objects, err := peer.List(ctx, pool.LogDir)
	return recordsAmong(objects), err
}

func recordsAmong(objects []peers.Object) listing {
	records := listing{}
	for _, o := range objects {
		if commit, ok := parseRecordName(o.Name); ok {
			records[commit] = o.Size
		}
	}
	return records
}

// download returns a peer's copy of a record, or nil if it is not intact.
func download(ctx context.Context, peer *pool.Peer, commit meta.Commit, size int64) []byte {
	if size <= 0 || size > maxRecord {
		return nil
	}
	spans := []peers.Span{{Data: make([]byte, size)}}
	if peer.Read(ctx, recordPath(commit), spans) != nil || sha256.Sum256(spans[0].Data) != commit.Hash {
		return nil
	}
	return spans[0].Data
}

// library is the records on all the peers that could be listed.
type library struct {
	volume   meta.ID
	peers    []*pool.Peer
	listings []listing
}

func openLibrary(ctx context.Context, p *pool.Pool) *library {
	l := &library{volume: p.Volume(), peers: p.Online()}
	l.listings = pool.Each(l.peers, func(peer *pool.Peer) listing {
		records, err := listRecords(ctx, peer)
		if err != nil {
			return nil // as good as offline; a claim looks again
		}
		return records
	})
	return l
}

// tip returns the newest of head and the commits listed.
func (l *library) tip(head meta.Commit) meta.Commit {
	for _, records := range l.listings {
		for c := range records {
			if newer(c, head) {
				head = c
			}
		}
	}
	return head
}

type fetched struct {
	record  []byte
	parent  [32]byte
	changes *meta.Changes
}

func (l *library) fetch(ctx context.Context, commit meta.Commit) (f fetched, err error) {
	for i, peer := range l.peers {
		if f.record = download(ctx, peer, commit, l.listings[i][commit]); f.record == nil {
			continue
		}
		if f.parent, f.changes, err = decodeRecord(l.volume, commit, f.record); err != nil {
			err = fmt.Errorf("commit %d: %w", commit.Seq, err)
		}
		return f, err
	}
	return f, errGap(commit.Seq)
}

func errGap(seq uint64) error {
	return fmt.Errorf("commit %d is intact on none of the peers that are online; bring the others back", seq)
}

// chainAfter returns the commits that lead from head to the newest one.
func (l *library) chainAfter(ctx context.Context, head meta.Commit) ([]meta.Commit, error) {
	tip := l.tip(head)
	if tip == head {
		return nil, nil
	}
	if tip.Seq <= head.Seq {
		return nil, ErrForked
	}
	bySeq := map[uint64]map[[32]byte]meta.Commit{}
	for _, records := range l.listings {
		for c := range records {
			if bySeq[c.Seq] == nil {
				bySeq[c.Seq] = map[[32]byte]meta.Commit{}
			}
			bySeq[c.Seq][c.Hash] = c
		}
	}
	chain := []meta.Commit{tip}
	for seq := tip.Seq - 1; seq > head.Seq; seq-- {
		var parent meta.Commit
		for _, only := range bySeq[seq] {
			parent = only
		}
		if len(bySeq[seq]) > 1 {
			child, err := l.fetch(ctx, chain[len(chain)-1])
			if err != nil {
				return nil, err
			}
			parent = bySeq[seq][child.parent]
		}
		if parent.Seq != seq {
			return nil, errGap(seq)
		}
		chain = append(chain, parent)
	}
	slices.Reverse(chain)
	return chain, nil
}

// catchUp repeats until there is no news, since a record may name peers that hold later ones.
func (j *Journal) catchUp(ctx context.Context) error {
	roster, err := j.db.Roster()
	if err == nil && len(roster) > 0 {
		err = j.pool.SetRoster(roster)
	}
	for err == nil {
		j.pool.Probe(ctx)
		l := openLibrary(ctx, j.pool)
		j.dropTornTips(ctx, l)
		var chain []meta.Commit
		if chain, err = l.chainAfter(ctx, j.head); err != nil || len(chain) == 0 {
			break
		}
		err = j.adopt(ctx, l, chain)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// dropTornTips passes over newest records that cannot be read, as a power cut may leave them, if
// a majority lacks them: then they were never acknowledged.
func (j *Journal) dropTornTips(ctx context.Context, l *library) {
	for tip := l.tip(j.head); tip != j.head; tip = l.tip(j.head) {
		lacks := map[meta.ID]bool{}
		for i, records := range l.listings {
			_, listed := records[tip]
			lacks[l.peers[i].ID] = records != nil && !listed
		}
		if !majority(j.pool.Roster(), lacks) {
			return
		}
		if f, _ := l.fetch(ctx, tip); f.record != nil {
			return
		}
		j.abandoned[tip.Hash] = true
		for _, records := range l.listings {
			delete(records, tip)
		}
	}
}

// adopt applies a chain, each record only once its child has confirmed it: where the real
// link is missing, an overruled record may have been taken for it.
func (j *Journal) adopt(ctx context.Context, l *library, chain []meta.Commit) error {
	next, err := l.fetch(ctx, chain[0])
	if err != nil {
		return err
	}
	if next.parent != j.head.Hash {
		return ErrForked
	}
	for i, commit := range chain {
		current := next
		if i+1 < len(chain) {
			if next, err = l.fetch(ctx, chain[i+1]); err != nil {
				return err
			}
			if next.parent != commit.Hash {
				return errGap(commit.Seq)
			}
		}
		if err := j.apply(commit, current.record, current.changes); err != nil {
			return err
		}
		j.adopted = true
	}
	return nil
}
