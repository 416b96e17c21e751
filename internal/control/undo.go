package control

import (
	"context"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/repair"
)

// Undo is what can be got back.
type Undo struct {
	States format.List[UndoState] `json:"states"` // oldest first
	// NewerSnapshot is the snapshot that was made last, if that was after all the states.
	NewerSnapshot format.Path `json:"-"`
	// Problem is why a further state cannot be committed, or "".
	Problem string `json:"problem,omitempty"`
	// Keep is how long the owner keeps new states; 0 if it makes none.
	Keep time.Duration `json:"-"`
}

// UndoState is one, with the number of its regular files.
type UndoState struct {
	tree.UndoState
	Files int64 `json:"files"`
}

// ListUndo returns the undo states. It first commits any that the last seconds have begun.
var ListUndo = NewOp("undo list", func(_ context.Context, o *Owner, _ struct{}, _ repair.Progress) (u Undo, _ error) {
	t := o.volume.Tree()
	if _, pending := t.Committer().UndoStates(); pending > 0 {
		if err := t.Committer().Flush(); err != nil {
			u.Problem = o.describe(err)
		}
	}
	states, _ := t.Committer().UndoStates()
	sizes, err := o.volume.Repo().Files().SnapshotSizes()
	if err != nil {
		return u, err
	}
	files, last := map[uint64]int64{}, uint64(0)
	for _, s := range sizes {
		files[s.Snapshot] = s.Files
	}
	for _, s := range states {
		u.States, last = append(u.States, UndoState{UndoState: s, Files: files[s.Number]}), s.Number
	}
	for _, s := range t.Snapshots() {
		if s.Number > last {
			u.NewerSnapshot, last = s.Name, s.Number
		}
	}
	u.Keep = t.UndoTime()
	return u, nil
})
