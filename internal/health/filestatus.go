package health

import (
	"context"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// FileStatus says where the committed content of one file lies, or of all below a directory.
type FileStatus struct {
	Path             format.Path             `json:"path"`
	Directory        bool                    `json:"directory"`
	Size             int64                   `json:"size"`
	State            State                   `json:"state"`
	LossesSurvivable int                     `json:"losses_survivable"`
	Packs            format.List[PackStatus] `json:"packs"`
}

// PackStatus is one pack that holds a part of a file.
type PackStatus struct {
	ID        meta.ID          `json:"id"`
	Size      int64            `json:"size"`
	Fragments []FragmentStatus `json:"fragments"`
}

// FragmentStatus is one current fragment.
type FragmentStatus struct {
	Peer  string         `json:"peer"` // empty if none has taken it yet
	State pack.Condition `json:"state"`
	Size  int64          `json:"size"`
}

// On a large volume, the peers are asked for this many of a file's packs.
const packsLookedUp = 32

// CheckFile returns the state of one file. It asks the peers that were online at the last probe, and probes none.
func CheckFile(ctx context.Context, r *repo.Repo, t *tree.Tree, path format.Path) (FileStatus, error) {
	n, err := t.Find(tree.Past{}, path)
	if err != nil {
		return FileStatus{}, err
	}
	ids, err := r.Index().PacksOf(n.Ino)
	if err != nil {
		return FileStatus{}, err
	}
	c, err := newChecker(ctx, r, t, func(ctx context.Context) (*pack.Inventory, error) { return inventoryOf(ctx, r, ids) })
	if err != nil {
		return FileStatus{}, err
	}
	s := FileStatus{Path: path, Size: n.Size, Directory: tree.IsDir(n)}
	if s.Directory {
		if s.Size, err = r.Files().SubtreeBytes(n.Ino); err != nil {
			return s, err
		}
	}
	snapshot := meta.SnapshotOf(n.Ino)
	inodes := damagedInodes{r.Index(), func(use meta.Use) bool {
		return use.Died == 0 && snapshot == 0 || use.Born <= snapshot && (use.Died == 0 || snapshot < use.Died) && snapshot != 0
	}, inodeSet{}}
	packs := c.newPackTally(r.Writer().Width()-r.Writer().Settings().K, inodes)
	for _, id := range ids {
		p, err := r.Index().Pack(id)
		if err == nil {
			_, err = packs.add(p)
		}
		if err != nil {
			return s, err
		}
		status := PackStatus{ID: id, Size: p.Size}
		for _, f := range p.Fragments {
			fragment := FragmentStatus{State: c.inventory.Condition(f), Size: f.Size}
			if peer := r.Peers().Peer(f.Peer); peer != nil {
				fragment.Peer = peer.String()
			}
			status.Fragments = append(status.Fragments, fragment)
		}
		s.Packs = append(s.Packs, status)
	}
	damaged := false
	for ino, err := range r.Files().Subtree(n.Ino) {
		if err != nil {
			return s, err
		}
		damaged = inodes.found.has(ino & meta.MaxIno)
		if damaged || len(inodes.found) == 0 {
			break
		}
	}
	s.State, s.LossesSurvivable = packs.verdict(damaged, false)
	return s, nil
}

// inventoryOf lists a small volume. Of a large one it looks up some packs, spread evenly over those that it is given.
func inventoryOf(ctx context.Context, r *repo.Repo, ids []meta.ID) (*pack.Inventory, error) {
	if small, err := r.Packs().IsSmall(); err != nil || small {
		return r.Packs().TakeInventory(ctx, pack.Sample)
	}
	packs := make([]meta.Pack, min(len(ids), packsLookedUp))
	for i := range packs {
		var err error
		if packs[i], err = r.Index().Pack(ids[i*len(ids)/len(packs)]); err != nil {
			return nil, err
		}
	}
	return r.Packs().InventoryOf(ctx, packs)
}
