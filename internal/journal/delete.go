package journal

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

const parallelDeletes = 16

// Warrant is the reason for which something may be deleted from a peer.
type Warrant int

// The warrants.
const (
	// Retired is what an acknowledged commit of this chain has named and done away with.
	Retired Warrant = iota + 1
	// Abandoned is what this state directory noted before it began to upload it, and has given up. If
	// a record that names it may be on a peer, that needs a [Journal.Confirm].
	Abandoned
	// Unknown is what the index does not know. Only a gc that the user has typed may give this warrant.
	Unknown
)

// Deletion is something on a peer, and why it may go.
type Deletion struct {
	Peer    *pool.Peer
	Name    string // its path, or nothing for all that a peer holds which has left the roster
	Size    int64
	Warrant Warrant
	// Note is the [meta.Disposable] that the caller can forget once this is done, if any.
	Note meta.ID
}

// Delete is the only way in which fragments, records, checkpoints and keys leave the peers. It first
// has a fresh look at their logs, and deletes nothing if there is a [Conflict]. Otherwise it returns
// the result of each deletion.
func (j *Journal) Delete(ctx context.Context, deletions []Deletion) ([]error, error) {
	if len(deletions) == 0 {
		return nil, nil
	}
	concerned := j.pool.Online()
	for _, d := range deletions {
		if d.Warrant == 0 {
			return nil, errors.New("a deletion has no warrant")
		}
		if !slices.Contains(concerned, d.Peer) {
			concerned = append(concerned, d.Peer)
		}
	}
	objections := j.inspectAll(ctx, concerned)
	if err := j.Conflict().Err(); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(deletions, func(d Deletion) bool { return d.Warrant == Unknown }) {
		if err := j.db.Check(ctx); err != nil {
			return nil, err
		}
		if err := j.Confirm(ctx); err != nil {
			return nil, err
		}
	}
	results := make([]error, len(deletions))
	var group errgroup.Group
	group.SetLimit(parallelDeletes)
	for i, d := range deletions {
		group.Go(func() error {
			switch {
			case objections[d.Peer] != nil:
				results[i] = objections[d.Peer]
			case d.Name == "":
				results[i] = d.Peer.Erase(ctx)
			default:
				results[i] = d.Peer.Delete(ctx, d.Name)
			}
			return nil
		})
	}
	return results, group.Wait()
}

// inspectAll returns for each peer why nothing may be deleted from it, or nil.
func (j *Journal) inspectAll(ctx context.Context, peers []*pool.Peer) map[*pool.Peer]error {
	objections := map[*pool.Peer]error{}
	for i, err := range task.Each(peers, func(peer *pool.Peer) error {
		_, found, err := j.inspect(ctx, peer)
		if err == nil && (len(found.foreign) > 0 || found.later) {
			return ErrConflict
		}
		return err
	}) {
		objections[peers[i]] = err
	}
	return objections
}
