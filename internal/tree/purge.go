package tree

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/meta"
)

// CheckPurgePath refuses what cannot be purged: the root, and what lies in the snapshot directory.
func CheckPurgePath(p string) error {
	switch first, _, _ := strings.Cut(strings.TrimPrefix(p, "/"), "/"); {
	case p != path.Clean("/"+p):
		return fmt.Errorf("%q is no clean path from the root", p)
	case first == "":
		return errors.New("the root cannot be purged; name the files or directories in it")
	case first == SnapshotDirName:
		return fmt.Errorf("%s is in one snapshot, and a purge is for all of them and the current files; leave out /%s/NAME", p, SnapshotDirName)
	}
	return nil
}

// Purge removes some paths, with all below them, from the tree and from all snapshots, and commits that. A file that
// loses its last name is deleted at once, even if it is open. Paths are as [CheckPurgePath] wants them, and need not exist.
// Their bytes and names stay on the peers, for the keeper's purge to remove.
func (t *Tree) Purge(ctx context.Context, paths []string) error {
	for _, p := range paths {
		if err := CheckPurgePath(p); err != nil {
			return err
		}
	}
	if err := t.repo.CheckWritable(); err != nil {
		return err
	}
	t.Mirror().DiscardIdle(DraftIdleTime) // what an interrupted backup has left may be the secret
	if err := t.committer.Sync(ctx); err != nil {
		return err
	}
	// Only the first search can tell rsync's temporary names by the current file. Only the second sees a snapshot made meanwhile.
	names, err := t.pastNames(ctx, paths)
	if err != nil {
		return err
	}
	for _, p := range paths {
		if err := t.purgeCurrent(ctx, p); err != nil {
			return err
		}
	}
	again, err := t.pastNames(ctx, paths)
	if err != nil {
		return err
	}
	names = append(names, again...) // removing a name a second time finds nothing
	err = t.purgeSnapshots(names)
	t.Invalidate(t.staleInSnapshots(names))
	return err
}

func (t *Tree) pastNames(ctx context.Context, paths []string) (names []meta.PurgedName, _ error) {
	for _, p := range paths {
		found, err := t.repo.PurgeIndex().Whereabouts(ctx, p)
		if err != nil {
			return nil, err
		}
		names = append(names, found.Names...)
	}
	return names, nil
}

func (t *Tree) purgeSnapshots(names []meta.PurgedName) error {
	t.snapshotting.Lock()
	defer t.snapshotting.Unlock()
	if counts, err := t.repo.Files().State(); err != nil || counts.LastSnapshot == 0 {
		return err
	}
	t.state.readThrough(vanishingFiles{t.repo.Files()})
	defer t.state.readThrough(t.repo.Files())
	return t.repo.PurgeSnapshots(names)
}

// readThrough waits for the reads under way, and has later ones go to an index without what is cached of it.
func (st *state) readThrough(files repo.Files) {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.files = files
	st.cache.clear()
}

// vanishingFiles is the index while a commit takes files out of snapshots. A reader may have found the inode before
// that commit, and ask for its extents after it.
type vanishingFiles struct{ repo.Files }

// Mappings fails for a file that is gone, whose extents would pass for holes.
func (f vanishingFiles) Mappings(ino uint64, start, end int64) ([]meta.Mapping, error) {
	found, err := f.Files.Mappings(ino, start, end)
	if err != nil || !InSnapshot(ino) {
		return found, err
	}
	if _, err = f.Inode(ino); errors.Is(err, meta.ErrNotFound) {
		return nil, syscall.ENOENT
	}
	return found, err
}

// staleInSnapshots returns what the kernel may have cached of the snapshots that have lost some names. It holds all that it has cached.
func (t *Tree) staleInSnapshots(names []meta.PurgedName) (stale Stale) {
	t.references.mu.Lock()
	held := slices.Collect(maps.Keys(t.references.counts))
	t.references.mu.Unlock()
	for _, ino := range held {
		number, changed := meta.SnapshotOf(ino), false
		for _, n := range names {
			if n.From <= number && number < n.Until {
				changed = true
				if n.Dir == ino&meta.MaxIno {
					stale.Names = append(stale.Names, Entry{Dir: ino, Name: n.Name})
				}
			}
		}
		if changed {
			stale.Content = append(stale.Content, ino)
		}
	}
	return stale
}

// Nameless returns the files that have content and no name, and that a program or a backup still has open.
func (t *Tree) Nameless() (open []uint64) {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	for ino := range t.state.orphans {
		if n, err := t.state.inode(ino); err != nil || n.Allocated > 0 {
			open = append(open, ino)
		}
	}
	return open
}
