package repo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// ErrWrongPassphrase means that no key of the volume is wrapped with the passphrase.
var ErrWrongPassphrase = advice.Add(errors.New("the passphrase is wrong"), advice.TryOtherPassphrase)

// unlock gets the keys, if the configuration says that the volume is encrypted. The peers are not asked whether
// it is, or they could get plain data by hiding their keys.
func (o *opener) unlock(ctx context.Context) error {
	settings := o.config.Settings()
	if !settings.Encrypted {
		return nil
	}
	passphrase, err := o.passphrase()
	if err != nil {
		return err
	}
	keys, id := unwrap(settings.WrappedKeys, passphrase, settings.Volume)
	if keys == nil { // another client may have added the passphrase
		stored, _ := keysOnPeers(ctx, o.pool)
		if len(stored)+len(settings.WrappedKeys) == 0 {
			return cmp.Or(ctx.Err(), errors.New("no peer in reach holds the volume's key; bring the others back"))
		}
		untried := slices.DeleteFunc(stored, func(wrapped []byte) bool {
			return slices.ContainsFunc(settings.WrappedKeys, func(tried []byte) bool { return bytes.Equal(tried, wrapped) })
		})
		keys, id = unwrap(untried, passphrase, settings.Volume)
	}
	if keys == nil {
		return cmp.Or(ctx.Err(), ErrWrongPassphrase)
	}
	o.useKeys(keys)
	o.openedKey = id
	return nil
}

func (o *opener) useKeys(keys *seal.Keys) {
	o.keys = keys
	o.pool.SignNames(keys.Signature)
}

// unwrap tries a passphrase on some wrapped keys. It returns the content and the id of the first that opens, or nil.
func unwrap(wrapped [][]byte, passphrase string, volume meta.ID) (*seal.Keys, meta.ID) {
	for _, one := range wrapped {
		if keys, id := seal.Unwrap(one, passphrase, uint64(volume)); keys != nil {
			return keys, meta.ID(id)
		}
	}
	return nil, 0
}

// checkKey refuses a passphrase that has opened a leftover copy of a removed key. It accepts a key that the
// index has never had, and reports it as unknown: after giving up the commit that added it, the user may have
// no other passphrase.
func (o *opener) checkKey(x *index) (unknown bool, err error) {
	if o.keys == nil {
		return false, nil
	}
	isOpened := func(k meta.Key) bool { return k.ID == o.openedKey }
	current, err := saveKeysInConfig(o.config, x.journal)
	all, allErr := x.db.Keys()
	if err != nil || allErr != nil || slices.ContainsFunc(current, isOpened) {
		return false, errors.Join(err, allErr)
	}
	passphrase, err := o.passphrase()
	if keys, _ := unwrap(wrappedOf(current), passphrase, o.pool.Volume()); err != nil || keys != nil {
		return false, err
	}
	if slices.ContainsFunc(all, isOpened) {
		return false, errors.New("that passphrase has been changed or removed; give a current one")
	}
	return true, nil
}

// keysOnPeers returns the wrapped keys on the peers, first those that the most of them hold, and the
// error of any peer that is online but cannot be read.
func keysOnPeers(ctx context.Context, p *pool.Pool) (keys [][]byte, err error) {
	p.Probe(ctx)
	holders := map[string]int{}
	for _, found := range task.Each(p.Online(), func(peer *pool.Peer) peerKeys { return keysOn(ctx, peer) }) {
		err = cmp.Or(err, found.err)
		for _, key := range slices.Compact(slices.Sorted(slices.Values(found.keys))) {
			holders[key]++
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(holders), func(a, b string) int { return holders[b] - holders[a] }) {
		keys = append(keys, []byte(key))
	}
	return keys, err
}

type peerKeys struct {
	keys []string
	err  error
}

func keysOn(ctx context.Context, peer *pool.Peer) (found peerKeys) {
	var objects []peers.Object
	objects, found.err = peer.List(ctx, pool.LogDir)
	for _, o := range objects {
		id, isKey := strings.CutPrefix(o.Name, pool.KeyPrefix)
		if isKey && len(id) == len(meta.ID(0).String()) && len(found.keys) < 2*maxKeys {
			spans := []peers.Span{{Data: make([]byte, seal.WrappedSize)}}
			found.err = cmp.Or(found.err, peer.Read(ctx, pool.LogDir+"/"+o.Name, spans))
			found.keys = append(found.keys, string(spans[0].Data))
		}
	}
	return found
}

// detectEncryption finds out whether a volume that is being recovered is encrypted. It is taken
// for plain only if every peer says so, and the user does not expect otherwise.
func (o *opener) detectEncryption(ctx context.Context, expected bool) error {
	if o.config.Settings().Encrypted {
		return nil
	}
	switch keys, err := keysOnPeers(ctx, o.pool); {
	case len(keys) > 0:
		o.config.Update(func(s *statedir.Settings) { s.Encrypted = true })
		return nil
	case err != nil:
		return advice.Add(err, advice.MendOrOmitPeer)
	case expected:
		return advice.Add(errors.New("a passphrase was given, but these peers hold no encrypted volume"), advice.GiveNoPassphrase)
	}
	return ctx.Err()
}
