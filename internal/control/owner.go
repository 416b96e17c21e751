// Package control runs commands on a volume, wherever it is open.
//
// One process owns a volume at a time: a mount, or a command that found it unowned. The owner
// listens on a Unix socket in the state directory, and other commands have it run their [Op].
// The same code runs either way, and gives the same result.
package control

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/monitor"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

// DefaultDeadAfter is how long a peer may be away before its fragments are regenerated elsewhere.
const DefaultDeadAfter = 24 * time.Hour

// Target is a volume, and how to open it if no process has.
type Target struct {
	Dir     string // absolute, without symbolic links
	Options core.Options
	// DescribeError puts an error into words, with its advice. An error loses its type on the socket, so the
	// owner does that before it sends one.
	DescribeError func(error) string
}

// Owner is this process's hold on a volume.
type Owner struct {
	id       uint64 // random; uncommitted changes do not outlast their owner
	describe func(error) string
	volume   *core.Volume
	keeper   *repair.Keeper

	// Set before serve.
	mount    *mount // nil unless this is a mount
	defaults repair.Options
	log      string           // the mount's file
	monitor  *monitor.Monitor // nil unless this is a mount
	makeWay  func()           // nil unless this is a command that can go on through a mount

	clients     sync.WaitGroup
	stopServing context.CancelFunc // ends the clients' requests
	closed      chan struct{}      // when the volume is closed and unlocked
	connections sync.WaitGroup     // clients that wait for that
}

type mount struct {
	source, dir string
	server      *fs.Server
	over        context.Context // ends when the mount is gone, or has been left
	end         context.CancelFunc
	forced      atomic.Bool // do not wait for peers that are away
}

// leave ends a mount that was removed from view. Whatever still holds it, such as an open file or
// a copy in a container's mount namespace, gets errors from then on.
func (m *mount) leave() {
	select {
	case <-m.over.Done():
	case <-time.After(time.Second):
		m.end()
	}
}

// own takes the lock and opens the volume. It fails with [statedir.ErrLocked] if it is owned.
func own(ctx context.Context, t Target) (*Owner, error) {
	v, err := core.Open(ctx, t.Dir, t.Options)
	if err != nil {
		return nil, err
	}
	return &Owner{
		id: rand.Uint64(), describe: t.DescribeError, volume: v, keeper: repair.New((*volume.Volume)(v)),
		defaults: repair.Options{DeadAfter: DefaultDeadAfter}, stopServing: func() {}, closed: make(chan struct{}),
	}, nil
}

// close lets go of the volume. Clients that it cuts short start again by themselves.
func (o *Owner) close() error {
	o.stopServing()
	o.clients.Wait()
	if o.mount == nil {
		o.keepUnfinished()
	}
	err := o.volume.Close()
	close(o.closed)
	o.connections.Wait()
	return err
}

// keepUnfinished tries briefly to commit what an unfinished backup has copied, which spares the next one some
// work. Nobody has been told that it is stored.
func (o *Owner) keepUnfinished() {
	if committer := o.volume.Tree().Committer(); committer.ChangedSince(time.Unix(0, 0)) {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		_ = committer.Sync(ctx)
	}
}

// Volume returns the open volume.
func (o *Owner) Volume() *core.Volume { return o.volume }

// Keeper returns the volume's one keeper.
func (o *Owner) Keeper() *repair.Keeper { return o.keeper }

// Inherit is the DeadAfter or BytesPerSecond that stands for the mount's, or else the default.
const Inherit = -1

// Complete replaces each [Inherit] in the options of a job.
func (o *Owner) Complete(options repair.Options) repair.Options {
	if options.DeadAfter == Inherit {
		options.DeadAfter = o.defaults.DeadAfter
	}
	if options.BytesPerSecond == Inherit {
		options.BytesPerSecond = o.defaults.BytesPerSecond
	}
	return options
}

// MountInfo describes the mount that an owner serves.
type MountInfo struct {
	Dir, Log, MetricsURL string
	Findings             []advice.Finding
}

// MountInfo reports false if the owner is no mount.
func (o *Owner) MountInfo() (MountInfo, bool) {
	if o.mount == nil {
		return MountInfo{}, false
	}
	return MountInfo{Dir: o.mount.dir, Log: o.log, MetricsURL: o.monitor.URL(), Findings: o.monitor.Findings()}, true
}
