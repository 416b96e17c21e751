package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/localpath"
	"github.com/rcfs/rcfs/internal/monitor"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/uptime"
	"github.com/rcfs/rcfs/peers"
	"github.com/rcfs/rcfs/repair"
)

// How long a mount waits for a command to let go of the volume.
const mountPatience = 20 * time.Second

// MountOptions are the choices of one mount.
type MountOptions struct {
	FUSE []string
	// NoScrub and NoGC turn those off in the background.
	NoScrub, NoGC bool
	ScrubInterval time.Duration
	Repair        repair.Options
	Monitor       monitor.Options
	// Log is the file that the process logs to, if any.
	Log string
}

// Mount serves a volume on dir until it is unmounted or ctx ends, and commits before it
// returns. It calls ready, with what the user should know, once the mount is usable.
func Mount(ctx context.Context, t Target, dir string, options MountOptions, ready func(found []advice.Finding)) error {
	if err := fs.CheckUsable(); err != nil {
		return err
	}
	o, err := ownForMount(ctx, t)
	if err != nil {
		return err
	}
	watcher, err := monitor.New(t.Dir, options.Monitor)
	if err != nil {
		return cmp.Or(err, o.close())
	}
	defer watcher.Close()
	o.defaults, o.log, o.monitor = options.Repair, options.Log, watcher
	found, err := o.attach(t, dir, options.FUSE)
	if err != nil {
		return cmp.Or(err, o.close())
	}
	background, stop := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	workers.Go(func() { o.volume.Repo().Peers().Watch(background) })
	workers.Go(func() { uptime.Record(background, t.Dir, o.volume.Repo().Peers().States) })
	if !options.NoScrub && !o.volume.Repo().ReadOnly() {
		workers.Go(func() { o.keeper.Watch(background, options.Repair, options.ScrubInterval) })
	}
	if !options.NoGC && !o.volume.Repo().ReadOnly() {
		workers.Go(func() { o.keeper.Tidy(background, options.Repair) })
	}
	ready(append(found, o.volume.Repo().Findings()...))
	slog.Info("mounted", "dir", o.mount.dir)
	workers.Go(func() { watcher.Run(background, o.volume, o.mount.dir) })
	select {
	case <-o.mount.over.Done():
		err = o.endUnasked()
	case <-ctx.Done():
		err = o.endAsked()
	}
	stop()
	workers.Wait()
	return cmp.Or(err, o.close())
}

// endAsked unmounts, even if the mount is in use, and commits.
func (o *Owner) endAsked() error {
	unwritten := o.writeback(context.Background())
	err := o.mount.server.Detach()
	if err == nil {
		o.mount.leave()
	} else {
		err = fmt.Errorf("a dead mount is left: %w", err)
	}
	return cmp.Or(o.lastCommit(), unwritten, err)
}

// endUnasked commits once the kernel has ended the connection. That is a failure unless it was by an unmount.
func (o *Owner) endUnasked() error {
	if !o.mount.server.Aborted() {
		return o.lastCommit()
	}
	err := cmp.Or(o.lastCommit(),
		fmt.Errorf("the connection of the mount on %s was aborted, as by umount -f; all that had come through it is committed", o.mount.dir))
	if left := o.mount.server.Detach(); left != nil {
		slog.Error("a dead mount is left", "err", left)
	}
	return err
}

func (o *Owner) lastCommit() error {
	o.volume.Tree().Committer().StopChanges()
	commit := func() error { return o.volume.Tree().Committer().Sync(context.Background()) }
	if o.mount.forced.Load() {
		commit = o.volume.Tree().Committer().FlushWithRefusers
	}
	if err := cmp.Or(commit(), o.mount.server.Lost()); err != nil {
		return fmt.Errorf("unmounted, but the last changes are lost: %w", err)
	}
	return nil
}

func ownForMount(ctx context.Context, t Target) (*Owner, error) {
	return whileLocked(ctx, newLockWait(mountPatience), func() (*Owner, error) {
		o, err := own(ctx, t)
		if errors.Is(err, statedir.ErrLocked) {
			if m, ok := mountOf(t); ok && !m.Dead() {
				return nil, advice.Add(fmt.Errorf("the volume is already mounted on %s", m.Dir), advice.UseExistingMount)
			}
			askForWay(ctx, t)
		}
		return o, err
	})
}

func (o *Owner) attach(t Target, dir string, options []string) (found []advice.Finding, err error) {
	// A symbolic link to a dead mount cannot be resolved, so the volume's own go first.
	if err := RemoveDeadMounts(t.Dir); err != nil {
		return nil, err
	}
	dir = Resolve(dir)
	if err := removeDead(func(m fs.Mounted) bool { return m.Dir == dir }); err != nil {
		return nil, err
	}
	if _, taken := findMount(func(m fs.Mounted) bool { return m.Dir == dir && m.Covered() == nil }); taken {
		return nil, fmt.Errorf("another volume is mounted on %s; unmount it, or mount somewhere else", dir)
	}
	switch entries, err := os.ReadDir(dir); {
	case errors.Is(err, os.ErrNotExist):
		return nil, fmt.Errorf("the mount point %s does not exist; make it with mkdir", dir)
	case err != nil:
		return nil, fmt.Errorf("the mount point: %w; give a directory of your own", err)
	case len(entries) > 0:
		found = append(found, advice.Finding{Kind: advice.MountHidesFiles, Name: dir})
	}
	if localpath.SpelledInside(t.Dir, dir) {
		return nil, fmt.Errorf("the state directory %s is inside the mount point; mount somewhere else", t.Dir)
	}
	for _, peer := range o.volume.Repo().Peers().Members() {
		s := peer.Status()
		inside := localpath.Inside
		if errors.Is(s.Problem, peers.ErrUnreachable) { // it may hang
			inside = localpath.SpelledInside
		}
		if s.Location.Host() == "" && (inside(s.Location.Path(), dir) || inside(dir, s.Location.Path())) {
			return nil, fmt.Errorf("peer %s and the mount point lie inside one another; mount somewhere else", peer)
		}
		if s.Problem != nil {
			found = append(found, advice.Finding{Kind: advice.PeerNotOnline, Peers: []string{peer.String()}, Name: string(s.State), Err: s.Problem})
		}
	}
	o.mount = &mount{source: t.Dir, dir: dir}
	o.mount.over, o.mount.end = context.WithCancel(context.Background())
	server, err := fs.Serve(o.volume, t.Dir, dir, options, o.mount.end)
	if err != nil {
		return nil, err
	}
	o.mount.server = server
	if err := o.serve(t.Dir); err != nil {
		return nil, errors.Join(statedir.Explain(t.Dir, err), server.Detach())
	}
	return found, nil
}
