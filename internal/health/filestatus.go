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

// CheckFile returns the state of one file. It lists the peers that were online at the last probe, and probes none.
func CheckFile(ctx context.Context, r *repo.Repo, t *tree.Tree, path format.Path) (FileStatus, error) {
	n, err := t.Walk(path)
	if err != nil {
		return FileStatus{}, err
	}
	c, err := newChecker(ctx, r, t)
	if err != nil {
		return FileStatus{}, err
	}
	ids, err := r.Index().PacksOf(n.Ino)
	if err != nil {
		return FileStatus{}, err
	}
	s := FileStatus{Path: path, Size: n.Size, Directory: tree.IsDir(n)}
	if s.Directory {
		if s.Size, err = r.Files().SubtreeBytes(n.Ino); err != nil {
			return s, err
		}
	}
	packs := c.newPackTally(r.Writer().Width() - r.Writer().Settings().K)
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
		damaged = damaged || packs.damaged[ino]
	}
	s.State, s.LossesSurvivable = packs.verdict(damaged, false)
	return s, nil
}
