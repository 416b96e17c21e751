package pool

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// MaxKeys is how many passphrases a volume may have.
const MaxKeys = 16

// ErrWrongPassphrase means that no key of the volume is wrapped with the passphrase.
var ErrWrongPassphrase = errors.New("the passphrase is wrong; try again with one that was given to rcfs init or rcfs key")

const keyPrefix = "key-"

// KeyName returns the name, in the log directory, of a wrapped key.
func KeyName(id meta.ID) string { return keyPrefix + id.String() }

// Keys returns those of an encrypted volume that has been unlocked, and else nil.
func (p *Pool) Keys() *seal.Keys { return p.keys }

// Encrypted reports whether the address book in dir is that of an encrypted volume.
func Encrypted(dir string) bool {
	b, err := loadBook(dir)
	return err == nil && b.Encrypted
}

// Encrypt gives a new volume its keys.
func (p *Pool) Encrypt() { p.keys, p.book.Encrypted = seal.Generate(), true }

// Unlock gets the keys, if the address book says that the volume is encrypted: no peer has a say in
// that. It returns the id of the wrapped key that the passphrase has opened.
func (p *Pool) Unlock(ctx context.Context) (id meta.ID, err error) {
	if !p.book.Encrypted {
		return 0, nil
	}
	passphrase, err := p.options.Passphrase()
	if err != nil {
		return 0, err
	}
	if p.keys, id = p.Unwrap(p.book.Keys, passphrase); p.keys != nil {
		return id, nil
	}
	// Another client may have added it.
	stored, _ := p.storedKeys(ctx)
	if len(stored)+len(p.book.Keys) == 0 {
		return 0, cmp.Or(ctx.Err(), errors.New("no peer in reach holds the volume's key; bring the others back"))
	}
	untried := slices.DeleteFunc(stored, func(wrapped []byte) bool {
		return slices.ContainsFunc(p.book.Keys, func(tried []byte) bool { return bytes.Equal(tried, wrapped) })
	})
	if p.keys, id = p.Unwrap(untried, passphrase); p.keys == nil {
		return 0, cmp.Or(ctx.Err(), ErrWrongPassphrase)
	}
	return id, nil
}

// Unwrap returns what the first of some wrapped keys holds that a passphrase opens, or nil.
func (p *Pool) Unwrap(wrapped [][]byte, passphrase string) (*seal.Keys, meta.ID) {
	for _, one := range wrapped {
		if keys, id := seal.Unwrap(one, passphrase, uint64(p.Volume())); keys != nil {
			return keys, meta.ID(id)
		}
	}
	return nil, 0
}

// NoteKeys keeps the current wrapped keys in the address book, so that unlocking needs no peer.
func (p *Pool) NoteKeys(wrapped [][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.book.Keys = wrapped
	p.book.note()
}

// storedKeys returns the wrapped keys on the peers, first those that the most of them hold, and the
// error of a peer that is there and cannot tell.
func (p *Pool) storedKeys(ctx context.Context) ([][]byte, error) {
	p.Probe(ctx)
	type found struct {
		keys []string
		err  error
	}
	holders := map[string]int{}
	var err error
	for _, f := range Each(p.Online(), func(peer *Peer) (f found) {
		var objects []peers.Object
		objects, f.err = peer.List(ctx, LogDir)
		for _, o := range objects {
			if strings.HasPrefix(o.Name, keyPrefix) && len(o.Name) == len(KeyName(0)) && len(f.keys) < 2*MaxKeys {
				spans := []peers.Span{{Data: make([]byte, seal.WrappedSize)}}
				f.err = cmp.Or(f.err, peer.Read(ctx, LogDir+"/"+o.Name, spans))
				f.keys = append(f.keys, string(spans[0].Data))
			}
		}
		return f
	}) {
		err = cmp.Or(err, f.err)
		for _, key := range slices.Compact(slices.Sorted(slices.Values(f.keys))) {
			holders[key]++
		}
	}
	var keys [][]byte
	for _, key := range slices.SortedFunc(maps.Keys(holders), func(a, b string) int { return holders[b] - holders[a] }) {
		keys = append(keys, []byte(key))
	}
	return keys, err
}

// DetectEncryption finds out whether a volume that [Discover] has found is encrypted. It is taken
// for plain only if every peer says so, and the user does not expect otherwise.
func (p *Pool) DetectEncryption(ctx context.Context, expected bool) error {
	if p.book.Encrypted {
		return nil
	}
	keys, err := p.storedKeys(ctx)
	switch p.book.Encrypted = len(keys) > 0; {
	case p.book.Encrypted:
		return nil
	case err != nil:
		return fmt.Errorf("%w; mend that peer, or leave it out", err)
	case expected:
		return errors.New("a passphrase was given, but these peers hold no encrypted volume; if it never was encrypted, give none, and unset RCFS_PASSWORD")
	}
	return ctx.Err()
}
