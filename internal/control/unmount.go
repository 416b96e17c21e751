package control

import (
	"context"
	"errors"
	"fmt"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/repair"
)

const unmountName = "unmount"

var errNotMounted = errors.New("the volume is not mounted; for another one, give its mount point, which findmnt -t fuse.rcfs lists")

// unmountOp, like syncOp, is never run again in another process.
var unmountOp = newOp(unmountName, func(ctx context.Context, o *owner, force bool, _ repair.Progress) (lost string, err error) {
	if o.mount == nil {
		return "", errNotMounted
	}
	if !force {
		if m, ok := findMount(func(m fs.Mounted) bool { return m.Source == o.mount.source && m.Dir != o.mount.dir }); ok {
			return "", fmt.Errorf("the volume is also mounted on %s, as by a bind mount; unmount that first", m.Dir)
		}
		if err := o.volume.Sync(ctx); err != nil {
			return "", fmt.Errorf("still mounted, since changes would be lost; --force drops them, and they cannot be committed now: %w", err)
		}
	}
	o.mount.forced.Store(force)
	select {
	case <-o.mount.over.Done():
	default:
		if err := fs.Unmount(o.mount.dir); err != nil {
			o.mount.forced.Store(false)
			return "", err
		}
	}
	o.mount.leave()
	if err := o.lastCommit(); err != nil {
		lost = err.Error()
	}
	return lost, nil
})

// Unmount syncs and unmounts a volume, and returns when it is closed. With force it does not
// wait for peers that are away.
func Unmount(ctx context.Context, t Target, force bool) error {
	m, mounted, err := writeback(t)
	if mounted && m.Dead() {
		if err := fs.Detach(m.Dir); err != nil {
			return err
		}
		return errDied(m)
	}
	if err != nil && !force {
		return err
	}
	conn, err := dial(t.Dir)
	if err != nil && !mounted {
		return errNotMounted
	}
	if err != nil {
		return fmt.Errorf("the process behind %s cannot be reached: %w; use fusermount3 -u", m.Dir, err)
	}
	lost, err := unmountOp.ask(ctx, conn, force, nil)
	if lost != "" {
		return errors.New(lost)
	}
	return err
}
