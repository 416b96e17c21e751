// Package aged makes large volumes with a long past, in minutes and on little disk.
//
// Everything but the content of files is real. The rows go through the commits of package repo, so the records,
// the checkpoints and the index are those that a mount would have made, and the rcfs command takes the volume for
// any other. The hashes of chunks come from a seed, and each fragment is a sparse file of the right name and size.
//
// So the content of a generated file cannot be read, and whatever tries finds damage: a read, a full scrub, a repair,
// or a gc that has to repack. The background scrubber leaves the fragments alone while they are new, which is for three
// quarters of its interval. Files that are written later are ordinary files.
package aged

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// Spec describes a volume. The same spec gives the same names, sizes and packs.
type Spec struct {
	// Size is about how many bytes the files have. Each night adds some 20 KiB for each of its changes.
	Size int64
	// Files is how many regular files there are, on every night.
	Files int
	// Snapshots is how many nights have passed. Each ends with a snapshot, and the first is the first backup.
	Snapshots int
	// Changes is how many files a night changes, adds, renames or deletes. The default is 500, or a tenth of the
	// files if that is less. It does not grow with the volume, so that a night is the same work at any size.
	Changes int
	Seed    uint64
}

const (
	peerCount      = 6
	defaultChanges = 500
	minFiles       = 100
)

// StateDir returns the state directory of the volume in dir.
func StateDir(dir string) string { return filepath.Join(dir, "state") }

// PeerDirs returns the peers of the volume in dir.
func PeerDirs(dir string) (dirs []string) {
	for i := range peerCount {
		dirs = append(dirs, filepath.Join(dir, fmt.Sprint("peer", i)))
	}
	return dirs
}

// Generate makes a plain (6,4) volume in the default code, below the absolute directory dir.
func Generate(ctx context.Context, dir string, spec Spec) (err error) {
	spec.Changes = cmp.Or(spec.Changes, min(defaultChanges, spec.Files/10))
	if spec.Files < minFiles || spec.Size < int64(spec.Files) || spec.Snapshots < 0 || spec.Changes < 0 || spec.Changes > spec.Files/2 {
		return fmt.Errorf("cannot generate %+v: want at least %d files, a byte for each, and changes to at most half", spec, minFiles)
	}
	v, err := create(ctx, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	first := time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, -spec.Snapshots)
	h := newHistory(spec, newRecorder(v.Repo(), PeerDirs(dir), spec.Seed), first)
	// The first backup is most of the work. It looks up no hashes, so the index can be filled as by a recovery.
	index, ok := v.Repo().Index().(*meta.DB)
	if !ok {
		return errors.New("the index cannot be filled")
	}
	if err := index.Fill(func() error { return h.firstBackup(ctx) }); err != nil {
		return err
	}
	for night := range spec.Snapshots {
		if err := h.recorder.checkpointIfDue(ctx); err != nil {
			return err
		}
		if night > 0 {
			if err := h.night(ctx, first.AddDate(0, 0, night)); err != nil {
				return err
			}
		}
		if err := h.recorder.snapshot(uint64(night+1), h.now); err != nil {
			return err
		}
	}
	return h.recorder.checkpointIfDue(ctx)
}

func create(ctx context.Context, dir string) (*core.Volume, error) {
	spec, err := repo.NewSpec(repo.CodeSpec{Code: "rc"}, PeerDirs(dir))
	if err != nil {
		return nil, err
	}
	spec.Compress = true
	options := core.Options{WriteTimeout: core.DefaultWriteTimeout}
	options.Peers.Timeout = 5 * time.Minute // an fsync may wait behind a million new files
	if _, err := core.Create(ctx, StateDir(dir), spec, options); err != nil {
		return nil, err
	}
	return core.Open(ctx, StateDir(dir), options)
}
