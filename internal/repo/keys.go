package repo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// Key is one passphrase of an encrypted volume.
type Key struct {
	ID    meta.ID   `json:"id"`
	Added time.Time `json:"added"`
	// Current marks the passphrase that has just been added, or else the one that was given.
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
	Keys []Key
	// Findings tell of peers that have missed the change.
	Findings []advice.Finding
}

// A volume has at most this many passphrases.
const maxKeys = 16

func newKey(keys *seal.Keys, volume meta.ID, passphrase string) meta.Key {
	id := meta.NewID()
	return meta.Key{ID: id, Time: time.Now().Unix(), Wrapped: keys.Wrap(passphrase, uint64(volume), uint64(id))}
}

func wrappedOf(keys []meta.Key) (wrapped [][]byte) {
	for _, k := range keys {
		wrapped = append(wrapped, k.Wrapped)
	}
	return wrapped
}

// saveKeysInConfig copies the keys that have not been removed into the configuration, and returns them.
func saveKeysInConfig(config *statedir.Config, j *journal.Journal) ([]meta.Key, error) {
	keys, err := j.Keys()
	if err == nil {
		config.Update(func(s *statedir.Settings) { s.WrappedKeys = wrappedOf(keys) })
		config.SaveIfChanged()
	}
	return keys, err
}

// ChangeKeys applies a change, and returns the resulting keyring. A new passphrase is on all peers in reach before
// an old one is removed.
func (r *Repo) ChangeKeys(ctx context.Context, c KeyChange) (ring Keyring, err error) {
	r.changingKeys.Lock()
	defer r.changingKeys.Unlock()
	if r.keys == nil {
		return ring, advice.Add(errors.New("the volume is not encrypted"), advice.EncryptAtCreation)
	}
	keys, err := r.journal.Keys()
	if err != nil {
		return ring, err
	}
	_, current := unwrap(wrappedOf(keys), c.Passphrase, r.pool.Volume())
	if current == 0 && (!r.unknownKey || c.Remove) {
		return ring, ErrWrongPassphrase
	}
	gone := slices.IndexFunc(keys, func(k meta.Key) bool { return c.Remove && (k.ID.String() == c.ID || c.ID == "" && k.ID == current) })
	if err := r.checkKeyChange(c, keys, gone); err != nil {
		return ring, err
	}
	if c.Add != "" {
		added := newKey(r.keys, r.pool.Volume(), c.Add)
		current = added.ID
		if err := r.commitKey(ctx, added); err != nil {
			return ring, advice.Add(err, advice.CheckNewPassphrase)
		}
	}
	if c.Remove {
		if err := r.commitKey(ctx, meta.Key{ID: keys[gone].ID, Time: keys[gone].Time}); err != nil {
			return ring, err
		}
	}
	for _, peer := range r.pool.Members() {
		if !peer.Online() && (c.Remove || c.Add != "") {
			ring.Findings = append(ring.Findings, advice.Finding{Kind: advice.PeerKeepsOldKeys, Peers: []string{peer.String()}})
		}
	}
	keys, err = r.journal.Keys()
	for _, k := range keys {
		ring.Keys = append(ring.Keys, Key{ID: k.ID, Added: time.Unix(k.Time, 0), Current: k.ID == current})
	}
	return ring, err
}

func (r *Repo) checkKeyChange(c KeyChange, keys []meta.Key, gone int) error {
	switch {
	case c.Add == "" && !c.Remove:
		return nil
	case c.Remove && gone < 0:
		return advice.Add(fmt.Errorf("there is no key %q", c.ID), advice.ListKeys)
	case c.Add == "" && len(keys) == 1:
		return advice.Add(errors.New("that is the last passphrase, and nothing opens the volume without one"), advice.ChangePassphrase)
	case !c.Remove && len(keys) >= maxKeys:
		return advice.Add(fmt.Errorf("a volume has at most %d passphrases", maxKeys), advice.RemovePassphrase)
	case c.Add != "":
		if _, id := unwrap(wrappedOf(keys), c.Add, r.pool.Volume()); id != 0 {
			return errors.New("the volume has that passphrase already; choose another")
		}
	}
	return r.CheckWritable()
}

// commitKey commits a new or removed key, and brings the keys on the peers up to date. It also does the latter
// before the commit, so that a removal never takes the last key that a peer has.
func (r *Repo) commitKey(ctx context.Context, k meta.Key) error {
	r.pool.Probe(ctx)
	if err := r.journal.Review(ctx).Err(); err != nil { // in a conflict, the peers would keep a removed key
		return err
	}
	if err := r.journal.SpreadKeys(ctx); err != nil {
		return err
	}
	if err := r.commit(ctx, &meta.Changes{Keys: []meta.Key{k}}); err != nil {
		return err
	}
	_, err := saveKeysInConfig(r.config, r.journal)
	return errors.Join(err, r.journal.SpreadKeys(ctx))
}
