package journal

import (
	"context"
	"iter"
	"strings"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// remark is what one client must tell any other about a record. It is an object in a peer's log whose
// name says it all: the kind of remark, and then the name of the record.
type remark string

const (
	// rolledBackTo says that the log once ended with that record, after it had held later ones. It is put
	// before the log is filled up again, and deleted when the rollback has been settled.
	rolledBackTo remark = "rolledback-"
	// withdrawn says that the writer of that record was fenced, and so never acknowledged it.
	withdrawn remark = "withdrawn-"
)

func (r remark) name(c commitName) string { return string(r) + recordOf(meta.Commit(c)).name }

func (r remark) put(ctx context.Context, peer *pool.Peer, c commitName, reserve pool.Reserve) error {
	return peer.Put(ctx, pool.LogDir+"/"+r.name(c), []byte{'\n'}, reserve)
}

func (r remark) parse(name string) (commitName, bool) {
	record, has := strings.CutPrefix(name, string(r))
	if !has {
		return commitName{}, false
	}
	c, ok := parseRecordName(record)
	return nameOf(c), ok
}

func (r remark) on(log listing, c commitName) bool { return log.has(r.name(c)) }

func (r remark) all(log listing) iter.Seq[commitName] {
	return func(yield func(commitName) bool) {
		for name := range log {
			if c, ok := r.parse(name); ok && !yield(c) {
				return
			}
		}
	}
}

// markRollback comes before anything is added to the log of a peer, which would hide that it was rolled back.
func (j *Journal) markRollback(ctx context.Context, peer *pool.Peer, reserve pool.Reserve) error {
	if to := j.history.patch(peer.ID); to.Seq > 0 {
		return rolledBackTo.put(ctx, peer, to, reserve)
	}
	return nil
}

// settleRollback forgets that a peer was rolled back.
func (j *Journal) settleRollback(ctx context.Context, peer *pool.Peer) error {
	if peer.Online() { // or else its remark brings the matter up again
		log, err := listLog(ctx, peer)
		if err != nil {
			return err
		}
		for c := range rolledBackTo.all(log) {
			if err := peer.Delete(ctx, pool.LogDir+"/"+rolledBackTo.name(c)); err != nil {
				return err
			}
		}
	}
	j.history.update(func(n *notes) { n.Peers[peer.ID] = peerNotes{Foreign: n.Peers[peer.ID].Foreign} })
	return nil
}
