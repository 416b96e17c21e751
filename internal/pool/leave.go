package pool

import (
	"context"
	"errors"
	"io/fs"
	"regexp"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/peers"
)

// ownName matches the names of all objects in a peer's directory: fragments, records, claims and the
// like are hexadecimal numbers, some after a word. docs/internals has the details.
var ownName = regexp.MustCompile(`^(([a-z]+-)?[0-9a-f]{16}(-[0-9a-f]+)*|ballast-[0-9])$`)

// Erase deletes all that the volume keeps on a peer that is not, or no longer, a member, and
// removes it from the configuration. It leaves the files of other programs, and the directories that hold them.
func (p *Peer) Erase(ctx context.Context) error {
	p.Forget()
	return erase(ctx, p.currentEndpoint().store, p.marker())
}

// erase deletes the marker last, so that what an interruption leaves can still be recognised.
func erase(ctx context.Context, store peers.Store, of marker) error {
	for _, dir := range allDirs {
		if err := eraseDir(ctx, store, of.Peer.String()+"/"+dir); err != nil {
			return err
		}
	}
	if err := eraseDir(ctx, store, of.Peer.String()); err != nil {
		return err
	}
	if m, err := readMarker(ctx, store); err == nil && m == of {
		return store.Delete(ctx, MarkerName)
	}
	return nil
}

func eraseDir(ctx context.Context, store peers.Store, dir string) error {
	objects, err := store.List(ctx, dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	empty := true
	for _, o := range objects {
		if !isOwn(o) {
			empty = false
		} else if err := store.Delete(ctx, dir+"/"+o.Name); err != nil {
			return err
		}
	}
	if !empty {
		return nil
	}
	return store.Delete(ctx, dir)
}

func isOwn(o peers.Object) bool {
	stem, _ := format.SplitTemporary(o.Name)
	return !o.Dir && ownName.MatchString(stem)
}

// Forget removes a peer that is no longer a member from the configuration.
func (p *Peer) Forget() {
	p.pool.mu.Lock()
	defer p.pool.unlockAndSave()
	p.pool.removeEntry(p.ID)
}
