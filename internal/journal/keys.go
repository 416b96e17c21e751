package journal

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// A wrapped key takes effect by a commit, as all else does. But it must be read before any record
// can, so each is also an object of its own in the log.

// Keys returns the keys that have not been removed.
func (j *Journal) Keys() ([]meta.Key, error) {
	keys, err := j.db.Keys()
	return slices.DeleteFunc(keys, func(k meta.Key) bool { return len(k.Wrapped) == 0 }), err
}

func keyName(id meta.ID) string { return pool.KeyPrefix + id.String() }

func keyObject(k meta.Key) Object {
	return Object{name: keyName(k.ID), size: int64(len(k.Wrapped)), hash: sha256.Sum256(k.Wrapped), key: string(k.Wrapped)}
}

// SpreadKeys puts the keys on every peer that can be written, and deletes from those the keys that
// have been removed. It returns the error of a peer that may still lack or hold one.
func (j *Journal) SpreadKeys(ctx context.Context) error {
	keys, err := j.db.Keys()
	if err != nil {
		return err
	}
	var removed []Deletion
	writable := j.pool.Writable()
	errs := task.Each(writable, func(peer *pool.Peer) error { _, err := j.Repair(ctx, peer, nil); return err })
	for i, peer := range writable {
		for _, k := range keys {
			if errs[i] == nil && len(k.Wrapped) == 0 {
				removed = append(removed, Deletion{Peer: peer, Name: keyObject(k).path(), Warrant: Retired})
			}
		}
	}
	results, err := j.Delete(ctx, removed)
	return cmp.Or(slices.Concat(errs, results, []error{err})...)
}
