package volume

import (
	"context"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// FileStatus says where the committed content of one file lies, or of all below a directory.
type FileStatus struct {
	Path             Path             `json:"path"`
	Directory        bool             `json:"directory"`
	Size             int64            `json:"size"`
	State            Health           `json:"state"`
	LossesSurvivable int              `json:"losses_survivable"`
	Packs            List[PackStatus] `json:"packs"`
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

// FileStatus lists the peers as they were last probed, and judges one file.
func (v *Volume) FileStatus(ctx context.Context, path Path) (FileStatus, error) {
	n, err := v.walk(path)
	if err != nil {
		return FileStatus{}, err
	}
	found, err := v.Findings()
	if err != nil {
		return FileStatus{}, err
	}
	inv, err := v.Packs.Inventory(ctx)
	if err != nil {
		return FileStatus{}, err
	}
	ids, err := v.Index.PacksOf(n.Ino)
	if err != nil {
		return FileStatus{}, err
	}
	s := FileStatus{Path: path, Size: n.Size, Directory: isDir(n)}
	if s.Directory {
		if s.Size, err = v.Index.SubtreeBytes(n.Ino); err != nil {
			return s, err
		}
	}
	j := v.newJudge(inv, found, v.Width()-v.Settings().K)
	for _, id := range ids {
		p, err := v.Index.Pack(id)
		if err == nil {
			_, err = j.add(p)
		}
		if err != nil {
			return s, err
		}
		status := PackStatus{ID: id, Size: p.Size}
		for _, f := range p.Fragments {
			fragment := FragmentStatus{State: inv.Condition(f), Size: f.Size}
			if peer := v.Pool.Peer(f.Peer); peer != nil {
				fragment.Peer = peer.String()
			}
			status.Fragments = append(status.Fragments, fragment)
		}
		s.Packs = append(s.Packs, status)
	}
	damaged := false
	for ino, err := range v.Index.Subtree(n.Ino) {
		if err != nil {
			return s, err
		}
		damaged = damaged || j.damaged[ino]
	}
	s.State, s.LossesSurvivable = j.verdict(damaged, false)
	return s, nil
}
