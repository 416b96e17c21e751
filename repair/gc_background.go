package repair

import (
	"context"
	"log/slog"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/meta"
)

const (
	gcTick = 2 * time.Second
	// Garbage is collected once the volume has rested this long, or has not for maxGCDelay.
	gcRest     = 10 * time.Second
	maxGCDelay = 30 * time.Minute
	// Between two runs it pauses this many times as long as the first took, up to maxGCDelay.
	gcPauseFactor = 10
)

// Tidy collects garbage and makes checkpoints until ctx ends. It leaves alone a volume whose last
// commit is another client's, since what looks like garbage may be that client's next commit.
func (k *Keeper) Tidy(ctx context.Context, options Options) {
	k.pending.SetCollector(k.reclaim, true)
	var last, notBefore time.Time // of a run that came to its end
	var cleanAt meta.Commit
	retries := backoff.ExponentialBackOff{InitialInterval: time.Minute, Multiplier: 2, MaxInterval: maxGCDelay}
	for started := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(gcTick):
		}
		head, err := k.repo.Index().Head()
		changed, short := k.pending.ChangedSince(last), k.pending.ShortOfSpace()
		// On full peers the last commit may be another client's only because this one's is stuck.
		ours := k.repo.Log().Own() || short && k.pending.ChangedSince(started)
		if err != nil || k.repo.Log().Stopped() != nil || !ours {
			continue
		}
		rested := min(k.pending.Idle(), time.Since(started)) >= gcRest || min(time.Since(last), time.Since(started)) >= maxGCDelay
		collect := (changed || head != cleanAt || k.undoIsDue(short)) && (rested || short)
		began := time.Now()
		if paused := began.Before(notBefore) && (!short || !changed); paused || !collect && !k.repo.Log().CheckpointDue() {
			continue
		}
		ran, clean := k.collectInBackground(ctx, options, collect, short)
		if !ran {
			continue
		}
		pause := min(gcPauseFactor*time.Since(began), maxGCDelay)
		if !clean || k.repo.Log().CheckpointDue() {
			pause = max(pause, retries.NextBackOff())
		} else {
			retries.Reset()
		}
		notBefore = time.Now().Add(pause)
		if collect {
			last = began
			if clean {
				cleanAt, _ = k.repo.Index().Head() // without it, there is only a run too many
			}
		}
	}
}

// collectInBackground reports whether it ran to its end, and whether without a problem.
func (k *Keeper) collectInBackground(ctx context.Context, options Options, collect, urgent bool) (ran, clean bool) {
	ctx, end, ok := k.beginInBackground(ctx)
	if !ok {
		return false, false
	}
	defer end()
	if k.checkEnoughOnline() != nil || k.repo.Log().Quorum() != nil || k.repo.Log().MayActAlone(ctx, 0) != nil {
		return false, false
	}
	p := k.newPass(options, nil)
	if !urgent {
		p.pause = p.yield
	}
	if collect {
		p.problem(ctx, p.collect(ctx, urgent, false))
		p.logUndoDropped()
	}
	if p.repo.Log().CheckpointDue() {
		p.problem(ctx, p.checkpoint(ctx))
	}
	if f := p.freed; f.ObjectsDeleted > 0 {
		slog.Info("collected garbage", "freed", max(0, f.FreedBytes), "retired", f.PacksRetired, "repacked", f.PacksRepacked, "checkpoint", f.Checkpointed)
	}
	for _, problem := range p.report.Errors {
		slog.Warn("background gc", "problem", problem)
	}
	return ctx.Err() == nil, len(p.report.Problems) == 0
}
