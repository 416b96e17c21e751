package backup

import (
	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// pretend returns the outcomes that some edits would have, if all content that is to be read has changed.
func (r *run) pretend(edits []tree.Edit) []tree.Outcome {
	outcomes := make([]tree.Outcome, len(edits))
	for i, edit := range edits {
		if edit.Old.Mode&unix.S_IFMT == edit.File.Mode&unix.S_IFMT {
			outcomes[i].Ino = edit.Old.Ino
		}
		if edit.Action == tree.PutNothing || tree.IsDir(edit.Old) && !tree.IsDir(edit.File) {
			outcomes[i].Removed = r.countFiles(edit.Old)
		}
	}
	if r.failed(nil) {
		return nil
	}
	return outcomes
}

// countFiles returns how many files a name of the volume stands for.
func (r *run) countFiles(n tree.Inode) (files int64) {
	if !tree.IsDir(n) {
		return 1
	}
	for after := ""; ; {
		children, err := r.volume.Children(r.ctx, n.Ino, after, listedNames)
		if r.failed(err) || len(children) == 0 {
			return files
		}
		for _, child := range children {
			files, after = files+r.countFiles(child.Inode), child.Name
		}
	}
}
