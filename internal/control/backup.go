package control

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/internal/archive/backup"
	"github.com/rcfs/rcfs/internal/tree"
)

// A backup begins anew so often if the volume's owner changes under it, each time after a pause.
const (
	maxBackupPasses = 10
	backupPause     = 500 * time.Millisecond
)

var errOwnerChanged = errors.New("the rcfs process that had the volume open has ended, again and again")

// Backup is one backup, and the snapshot that ends it.
type Backup struct {
	Options backup.Options
	// Snapshot has the name and the tag.
	Snapshot       tree.Snapshot
	BytesPerSecond int64
	// Pass copies everything once. It is called again if the changes of the last call may have been lost.
	Pass func(context.Context, backup.Volume, backup.Options) error
}

// BackedUp is how a backup has ended. After a dry run it is zero.
type BackedUp struct {
	Created
	// UploadedBytes is the size of the new fragments.
	UploadedBytes int64
}

// Run returns when the backup and its snapshot are on the peers.
func (b Backup) Run(ctx context.Context, t Target) (done BackedUp, err error) {
	s := NewSession(t)
	defer func() { err = cmp.Or(err, s.Close()) }()
	b.Options.Own.StateDir = t.Dir
	b.Options.Own.IsMount = func(path string) bool {
		_, found := findMount(func(m fs.Mounted) bool { return m.Source == t.Dir && m.Dir == path })
		return found
	}
	for pass := 1; ; pass++ {
		v := &backupVolume{session: s, header: backupHeader{BytesPerSecond: b.BytesPerSecond}}
		done.Created, err = b.pass(ctx, v)
		done.UploadedBytes += v.uploaded.Load()
		if !errors.Is(err, errOwnerChanged) || pass == maxBackupPasses {
			return done, err
		}
		select {
		case <-time.After(time.Duration(pass) * backupPause):
		case <-ctx.Done():
			return done, ctx.Err()
		}
	}
}

func (b Backup) pass(ctx context.Context, v *backupVolume) (Created, error) {
	begun, err := beginBackup.call(ctx, v, backupPlan{Snapshot: b.Snapshot, DryRun: b.Options.DryRun})
	if err != nil {
		return Created{}, err
	}
	v.header.Owner, v.header.UploadedBefore = begun.Owner, begun.Uploaded
	b.Options.Own.PeerDirs, b.Options.Own.Marker, b.Options.Damaged = begun.PeerDirs, begun.Marker, begun.Damaged
	if err := b.Pass(ctx, v, b.Options); err != nil || b.Options.DryRun {
		return Created{}, err
	}
	b.Snapshot.Time = time.Now()
	return finishBackup.call(ctx, v, b.Snapshot)
}
