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
	States format.List[tree.UndoState] `json:"states"` // oldest first
	// Problem is why a further state cannot be committed, or "".
	Problem string `json:"problem,omitempty"`
	// Keep is how long the owner keeps new states; 0 if it makes none.
	Keep        time.Duration `json:"-"`
	HasSnapshot bool          `json:"-"`
}

// ListUndo returns the undo states. It first commits any that the last seconds have begun.
var ListUndo = NewOp("undo list", func(_ context.Context, o *Owner, _ struct{}, _ repair.Progress) (u Undo, _ error) {
	t := o.volume.Tree()
	if _, pending := t.Committer().UndoStates(); pending > 0 {
		if err := t.Committer().Flush(); err != nil {
			u.Problem = o.describe(err)
		}
	}
	u.States, _ = t.Committer().UndoStates()
	u.Keep, u.HasSnapshot = t.UndoTime(), len(t.Snapshots()) > 0
	return u, nil
})
