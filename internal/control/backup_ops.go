package control

import (
	"context"
	"fmt"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/tree"
)

type backupPlan struct {
	Snapshot tree.Snapshot
	DryRun   bool
}

type backupBegun struct {
	Owner    uint64
	Uploaded int64
	PeerDirs []string
	Marker   string
	Damaged  []uint64
}

// beginBackup refuses at once what would otherwise fail at the end.
var beginBackup = newBackupOp("begin", func(ctx context.Context, o *Owner, plan backupPlan) (begun backupBegun, err error) {
	r, t := o.volume.Repo(), o.volume.Tree()
	if name := plan.Snapshot.Name; slices.ContainsFunc(t.Snapshots(), func(s tree.Snapshot) bool { return s.Name == name }) {
		return begun, advice.Add(fmt.Errorf("there is a snapshot %q already, so choose another name", string(name)), advice.ListSnapshots)
	}
	if err := r.CheckWritable(); err != nil && !plan.DryRun {
		return begun, err
	}
	r.Peers().RetryRefused()
	r.Peers().ProbeBriefly()
	t.Mirror().Recheck()
	begun = backupBegun{Owner: o.id, Uploaded: r.Writer().Traffic().Uploaded(), Marker: pool.MarkerName}
	for _, peer := range r.Peers().Members() {
		begun.PeerDirs = append(begun.PeerDirs, peer.ID.String())
	}
	begun.Damaged, err = health.DamagedInodes(ctx, r, t)
	return begun, err
})

var finishBackup = newBackupOp("finish", func(ctx context.Context, o *Owner, wanted tree.Snapshot) (Created, error) {
	o.volume.Pending().DropOldOrphans() // or the snapshot would keep them
	if err := o.sync(ctx); err != nil {
		return Created{}, err
	}
	return create(ctx, o, wanted, silently)
})

type nameInDir struct {
	Dir   uint64
	Name  string
	Limit int
}

func noneIfNotFound[T any](found T, err error) (none T, _ error) {
	if tree.IsNotFound(err) {
		return none, nil
	}
	return found, err
}

var (
	backupLookup = newBackupOp("lookup", func(_ context.Context, o *Owner, in nameInDir) (tree.Inode, error) {
		return noneIfNotFound(o.volume.Tree().Lookup(in.Dir, in.Name))
	})
	backupChildren = newBackupOp("children", func(_ context.Context, o *Owner, in nameInDir) ([]tree.Child, error) {
		return noneIfNotFound(o.volume.Tree().Children(in.Dir, in.Name, in.Limit))
	})
	backupApply = newBackupOp("apply", func(ctx context.Context, o *Owner, edits tree.Edits) ([]tree.Outcome, error) {
		return o.volume.Tree().Mirror().Apply(ctx, edits)
	})
	backupWrite = newBackupOp("write", func(_ context.Context, o *Owner, piece tree.Piece) (uint64, error) {
		return o.volume.Tree().Mirror().Write(piece)
	})
	backupDiscard = newBackupOp("discard", func(_ context.Context, o *Owner, draft uint64) (bool, error) {
		o.volume.Tree().Mirror().Discard(draft)
		return true, nil
	})
)

func (v *backupVolume) Lookup(ctx context.Context, dir uint64, name string) (tree.Inode, error) {
	return backupLookup.call(ctx, v, nameInDir{Dir: dir, Name: name})
}

func (v *backupVolume) Children(ctx context.Context, dir uint64, after string, limit int) ([]tree.Child, error) {
	return backupChildren.call(ctx, v, nameInDir{dir, after, limit})
}

func (v *backupVolume) Apply(ctx context.Context, edits tree.Edits) ([]tree.Outcome, error) {
	return backupApply.call(ctx, v, edits)
}

func (v *backupVolume) Write(ctx context.Context, piece tree.Piece) (uint64, error) {
	return backupWrite.call(ctx, v, piece)
}

func (v *backupVolume) Discard(ctx context.Context, draft uint64) error {
	_, err := backupDiscard.call(ctx, v, draft)
	return err
}
