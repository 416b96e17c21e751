package control

import (
	"context"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/history"
	"github.com/rcfs/rcfs/repair"
)

func historyOp[In, Out any](name string, method func(history.Reader, context.Context, In) (Out, error)) Op[In, Out] {
	return NewOp("history "+name, func(ctx context.Context, o *Owner, in In, _ repair.Progress) (Out, error) {
		return method(history.Reader{Tree: o.volume.Tree()}, ctx, in)
	})
}

var (
	historyFind        = historyOp("find", history.Reader.Find)
	historyHasSnapshot = historyOp("has snapshot", history.Reader.HasSnapshot)
	historyTimeline    = historyOp("timeline", history.Reader.Timeline)
	historyVersions    = historyOp("versions", history.Reader.Versions)
	historyWalk        = historyOp("walk", history.Reader.Walk)
	historySuspects    = historyOp("suspects", history.Reader.Suspects)
	historyCompare     = historyOp("compare", history.Reader.Compare)
	historyRead        = historyOp("read", history.Reader.Read)
)

// History is the [history.Reader] of whichever process owns a volume.
type History struct{ Session *Session }

// Find is [history.Reader.Find].
func (h History) Find(ctx context.Context, target history.Target) (history.Found, error) {
	return historyFind.Call(ctx, h.Session, target, nil)
}

// HasSnapshot is [history.Reader.HasSnapshot].
func (h History) HasSnapshot(ctx context.Context, name format.Path) (bool, error) {
	return historyHasSnapshot.Call(ctx, h.Session, name, nil)
}

// Timeline is [history.Reader.Timeline].
func (h History) Timeline(ctx context.Context) (history.Timeline, error) {
	return historyTimeline.Call(ctx, h.Session, struct{}{}, nil)
}

// Versions is [history.Reader.Versions].
func (h History) Versions(ctx context.Context, p format.Path) (history.Versions, error) {
	return historyVersions.Call(ctx, h.Session, p, nil)
}

// Walk is [history.Reader.Walk].
func (h History) Walk(ctx context.Context, request history.WalkRequest) (history.WalkPage, error) {
	return historyWalk.Call(ctx, h.Session, request, nil)
}

// Suspects is [history.Reader.Suspects].
func (h History) Suspects(ctx context.Context, request history.SuspectsRequest) (history.SuspectsPage, error) {
	return historySuspects.Call(ctx, h.Session, request, nil)
}

// Compare is [history.Reader.Compare].
func (h History) Compare(ctx context.Context, request history.CompareRequest) (history.ComparePage, error) {
	return historyCompare.Call(ctx, h.Session, request, nil)
}

// Read is [history.Reader.Read].
func (h History) Read(ctx context.Context, parts []history.Part) ([]history.Content, error) {
	return historyRead.Call(ctx, h.Session, parts, nil)
}
