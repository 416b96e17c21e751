package journal

import (
	"context"
	"iter"
	"strings"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// annotation is a fact about a record that one client must tell any other. It is an object in a peer's
// log, whose content does not matter: its name is one of these prefixes, and then the name of the
// record.
type annotation string

const (
	// rolledBackTo says that the log once ended with that record, after it had held later ones. It is put
	// before the log is filled up again, and deleted by forgetRollback.
	rolledBackTo annotation = "rolledback-"
	// withdrawn says that the writer of that record was fenced, and so never acknowledged it.
	withdrawn annotation = "withdrawn-"
)

func (a annotation) name(c commitName) string { return string(a) + recordOf(meta.Commit(c)).name }

func (a annotation) put(ctx context.Context, peer *pool.Peer, c commitName, reserve pool.Reserve) error {
	return peer.Put(ctx, pool.LogDir+"/"+a.name(c), []byte{'\n'}, reserve)
}

func (a annotation) parse(name string) (commitName, bool) {
	record, has := strings.CutPrefix(name, string(a))
	if !has {
		return commitName{}, false
	}
	c, ok := parseRecordName(record)
	return nameOf(c), ok
}

func (a annotation) on(log listing, c commitName) bool { return log.has(a.name(c)) }

func (a annotation) all(log listing) iter.Seq[commitName] {
	return func(yield func(commitName) bool) {
		for name := range log {
			if c, ok := a.parse(name); ok && !yield(c) {
				return
			}
		}
	}
}

// markRollback annotates the log of a peer that was rolled back. It must come before anything is added
// to that log, since a log that has been filled up again no longer shows the rollback.
func (j *Journal) markRollback(ctx context.Context, peer *pool.Peer, reserve pool.Reserve) error {
	if to := j.history.noteLogWrite(peer.ID); to.Seq > 0 {
		return rolledBackTo.put(ctx, peer, to, reserve)
	}
	return nil
}

// forgetRollback forgets that a peer was rolled back.
func (j *Journal) forgetRollback(ctx context.Context, peer *pool.Peer) error {
	if peer.Online() { // or else its annotation reports the rollback again when it is back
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
