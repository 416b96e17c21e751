package volume

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Key is one passphrase of an encrypted volume.
type Key struct {
	ID    meta.ID   `json:"id"`
	Added time.Time `json:"added"`
	// Current marks the one that the command was given or has added.
	Current bool `json:"current"`
}

// KeyChange adds a passphrase, removes one, does both or does neither.
type KeyChange struct {
	// Passphrase must be one of the volume's.
	Passphrase string
	Add        string
	// Remove removes the key with ID or, if that is empty, that of Passphrase.
	Remove bool
	ID     string
}

// Keyring is the passphrases of a volume.
type Keyring struct {
	Keys     List[Key]    `json:"keys"`
	Warnings List[string] `json:"warnings"`
}

func newKey(p *pool.Pool, passphrase string) meta.Key {
	id := meta.NewID()
	return meta.Key{ID: id, Time: time.Now().Unix(), Wrapped: p.Keys().Wrap(passphrase, uint64(p.Volume()), uint64(id))}
}

func wrappedOf(keys []meta.Key) (wrapped [][]byte) {
	for _, k := range keys {
		wrapped = append(wrapped, k.Wrapped)
	}
	return wrapped
}

// noteKeys brings the address book up to date, and returns the keys that have not been removed.
func noteKeys(p *pool.Pool, j *journal.Journal) ([]meta.Key, error) {
	keys, err := j.Keys()
	if err == nil {
		p.NoteKeys(wrappedOf(keys))
	}
	return keys, err
}

// checkKey refuses a passphrase that has opened a copy of a key that was removed. One that the
// index does not know may be all that the user has after giving up some commits.
func (x *index) checkKey(p *pool.Pool, opened meta.ID, options pool.Options) error {
	if opened == 0 {
		return nil
	}
	current, err := noteKeys(p, x.journal)
	all, allErr := x.db.Keys()
	if err != nil || allErr != nil || slices.ContainsFunc(current, func(k meta.Key) bool { return k.ID == opened }) {
		return errors.Join(err, allErr)
	}
	passphrase, err := options.Passphrase()
	if keys, _ := p.Unwrap(wrappedOf(current), passphrase); err != nil || keys != nil {
		return err
	}
	if slices.ContainsFunc(all, func(k meta.Key) bool { return k.ID == opened }) {
		return errors.New("that passphrase has been changed or removed; give a current one")
	}
	x.notice = "the commit that added this passphrase was given up, so new peers do not get it; run rcfs key add"
	x.strayKey = true
	return nil
}

// ChangeKeys returns the keyring that it leaves. A new passphrase is on all peers in reach before
// an old one is removed.
func (v *Volume) ChangeKeys(ctx context.Context, c KeyChange) (ring Keyring, err error) {
	v.keying.Lock()
	defer v.keying.Unlock()
	if v.Pool.Keys() == nil {
		return ring, errors.New("the volume is not encrypted; only rcfs init --encrypt makes one that is")
	}
	keys, err := v.Journal.Keys()
	if err != nil {
		return ring, err
	}
	_, current := v.Pool.Unwrap(wrappedOf(keys), c.Passphrase)
	if current == 0 && (!v.strayKey || c.Remove) {
		return ring, pool.ErrWrongPassphrase
	}
	gone := slices.IndexFunc(keys, func(k meta.Key) bool { return c.Remove && (k.ID.String() == c.ID || c.ID == "" && k.ID == current) })
	if err := v.checkKeyChange(c, keys, gone); err != nil {
		return ring, err
	}
	if c.Add != "" {
		added := newKey(v.Pool, c.Add)
		if current, err = added.ID, v.commitKey(ctx, added); err != nil {
			return ring, fmt.Errorf("%w; the old passphrase still holds, and rcfs key list shows whether the new one does too", err)
		}
	}
	if c.Remove {
		if err := v.commitKey(ctx, meta.Key{ID: keys[gone].ID, Time: keys[gone].Time}); err != nil {
			return ring, err
		}
	}
	for _, peer := range v.Pool.Members() {
		if !peer.Online() && (c.Remove || c.Add != "") {
			ring.Warnings = append(ring.Warnings, fmt.Sprintf("peer %s is away and keeps the keys as they were; when it is back, run rcfs scrub and rcfs gc", peer))
		}
	}
	keys, err = v.Journal.Keys()
	for _, k := range keys {
		ring.Keys = append(ring.Keys, Key{ID: k.ID, Added: time.Unix(k.Time, 0), Current: k.ID == current})
	}
	return ring, err
}

func (v *Volume) checkKeyChange(c KeyChange, keys []meta.Key, gone int) error {
	switch {
	case c.Add == "" && !c.Remove:
		return nil
	case c.Remove && gone < 0:
		return fmt.Errorf("there is no key %q; rcfs key list shows them", c.ID)
	case c.Add == "" && len(keys) == 1:
		return errors.New("that is the last passphrase, and nothing opens the volume without one; use rcfs key passwd to change it")
	case !c.Remove && len(keys) >= pool.MaxKeys:
		return fmt.Errorf("a volume has at most %d passphrases; remove one with rcfs key remove", pool.MaxKeys)
	case c.Add != "":
		if _, id := v.Pool.Unwrap(wrappedOf(keys), c.Add); id != 0 {
			return errors.New("the volume has that passphrase already; choose another")
		}
	}
	return v.CheckWritable()
}

// commitKey spreads the keys first too, so that a removal never takes the last key that a peer has.
func (v *Volume) commitKey(ctx context.Context, k meta.Key) error {
	v.Pool.Probe(ctx)
	if err := v.Journal.Review(ctx).Err(); err != nil { // an old key could not be deleted
		return err
	}
	if err := v.Journal.SpreadKeys(ctx); err != nil {
		return err
	}
	if err := v.Journal.Append(ctx, &meta.Changes{Keys: []meta.Key{k}}); err != nil {
		return err
	}
	_, err := noteKeys(v.Pool, v.Journal)
	return errors.Join(err, v.Journal.SpreadKeys(ctx))
}
