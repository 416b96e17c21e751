package control

import (
	"context"
	"os"

	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/repair"
)

// StatusRequest asks for the state of the volume, and of one file if Path is not empty.
type StatusRequest struct{ Path volume.Path }

// StatusReply is the state of the volume, and of the file if one was asked for.
type StatusReply struct {
	volume.Status
	MountPoint string             `json:"mount_point,omitempty"`
	MountPID   int                `json:"mount_pid,omitempty"`
	MountLog   string             `json:"mount_log,omitempty"`
	MetricsURL string             `json:"metrics_url,omitempty"`
	File       *volume.FileStatus `json:"file,omitempty"`
}

// PeerRequest is the input of the ops that change the peers. Addresses come from [Address].
type PeerRequest struct {
	Peer, New  string
	OthersLost bool
	Options    repair.Options
}

// Inherit is the DeadAfter or BytesPerSecond that stands for the mount's, or else the default.
const Inherit = -1

func (o *owner) complete(options repair.Options) repair.Options {
	if options.DeadAfter == Inherit {
		options.DeadAfter = o.defaults.DeadAfter
	}
	if options.BytesPerSecond == Inherit {
		options.BytesPerSecond = o.defaults.BytesPerSecond
	}
	return options
}

// The ops.
var (
	Status = newOp("status", func(ctx context.Context, o *owner, r StatusRequest, _ repair.Progress) (reply StatusReply, err error) {
		if reply.Status, err = o.volume.Status(ctx); err == nil && r.Path != "" {
			reply.File = new(volume.FileStatus)
			*reply.File, err = o.volume.FileStatus(ctx, r.Path)
		}
		if o.mount != nil {
			reply.MountPoint, reply.MountPID = o.mount.dir, os.Getpid()
			reply.MountLog, reply.MetricsURL = o.log, o.monitor.URL()
			reply.Warnings = append(reply.Warnings, o.monitor.Warnings()...)
		}
		return reply, err
	})
	Scrub = newOp("scrub", func(ctx context.Context, o *owner, options repair.ScrubOptions, progress repair.Progress) (repair.Report, error) {
		options.Options = o.complete(options.Options)
		return o.keeper.Scrub(ctx, options, progress)
	})
	Rebalance = newOp("rebalance", func(ctx context.Context, o *owner, options repair.Options, progress repair.Progress) (repair.Report, error) {
		return o.keeper.Rebalance(ctx, o.complete(options), progress)
	})
	Collect = newOp("gc", func(ctx context.Context, o *owner, options repair.Options, progress repair.Progress) (repair.Collection, error) {
		return o.keeper.Collect(ctx, o.complete(options), progress)
	})
	DropForeign = newOp("drop foreign", func(ctx context.Context, o *owner, dryRun bool, _ repair.Progress) (volume.List[volume.OtherSide], error) {
		return o.keeper.DropForeign(ctx, dryRun)
	})
	ChangeKeys = newOp("key", func(ctx context.Context, o *owner, change volume.KeyChange, _ repair.Progress) (volume.Keyring, error) {
		return o.volume.ChangeKeys(ctx, change)
	})
	AddPeer = newOp("peer add", func(ctx context.Context, o *owner, r PeerRequest, progress repair.Progress) (repair.Report, error) {
		return o.keeper.AddPeer(ctx, r.New, o.complete(r.Options), progress)
	})
	ReplacePeer = newOp("peer replace", func(ctx context.Context, o *owner, r PeerRequest, progress repair.Progress) (repair.Report, error) {
		return o.keeper.ReplacePeer(ctx, r.Peer, r.New, r.OthersLost, o.complete(r.Options), progress)
	})
	RemovePeer = newOp("peer remove", func(ctx context.Context, o *owner, r PeerRequest, progress repair.Progress) (repair.Report, error) {
		return o.keeper.RemovePeer(ctx, r.Peer, o.complete(r.Options), progress)
	})
	MovePeer = newOp("peer move", func(ctx context.Context, o *owner, r PeerRequest, _ repair.Progress) (struct{}, error) {
		return struct{}{}, o.keeper.MovePeer(ctx, r.Peer, r.New)
	})
)
