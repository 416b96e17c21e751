package repair

import (
	"context"
	"log/slog"
	"time"

	"github.com/rcfs/rcfs/meta"
)

const (
	tidyTick = 2 * time.Second
	// Garbage is collected once the volume has rested this long, or has not for maxUntidy.
	tidyRest  = 10 * time.Second
	maxUntidy = 30 * time.Minute
	// Between two runs it pauses this many times as long as the first took, up to maxUntidy.
	tidyDuty = 10
)

// Tidy collects garbage and makes checkpoints until ctx ends. It leaves alone a volume whose last
// commit is another client's, since what looks like garbage may be that client's next commit.
func (k *Keeper) Tidy(ctx context.Context, options Options) {
	v := k.volume
	var last, notBefore time.Time // of a run that came to its end
	var tidyAt meta.Commit
	for mounted := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(tidyTick):
		}
		head, err := v.Index.Head()
		changed, short := v.ChangedSince(last), v.Short()
		if ours := v.Journal.Own() || short && v.ChangedSince(mounted); err != nil || v.Journal.Stopped() != nil || !ours {
			continue
		}
		rested := min(v.Idle(), time.Since(mounted)) >= tidyRest || min(time.Since(last), time.Since(mounted)) >= maxUntidy
		collect := (changed || head != tidyAt) && (rested || short)
		began := time.Now()
		if paused := began.Before(notBefore) && (!short || !changed); paused || !collect && !v.Journal.CheckpointDue() {
			continue
		}
		ran, clean := k.tidyOnce(ctx, options, collect, short)
		if !ran {
			continue
		}
		pause := min(tidyDuty*time.Since(began), maxUntidy)
		if !clean || v.Journal.CheckpointDue() {
			pause = max(pause, time.Minute)
		}
		notBefore = time.Now().Add(pause)
		if collect {
			if last = began; clean {
				tidyAt, _ = v.Index.Head() // without it, there is only a run too many
			}
		}
	}
}

// tidyOnce reports whether it ran to its end, and whether without a problem.
func (k *Keeper) tidyOnce(ctx context.Context, options Options, collect, urgent bool) (ran, clean bool) {
	ctx, end, ok := k.beginInBackground(ctx)
	if !ok {
		return false, false
	}
	defer end()
	if k.checkEnoughOnline() != nil || k.volume.Journal.Quorum() != nil || k.volume.Journal.MayActAlone(ctx, 0) != nil {
		return false, false
	}
	p := k.newPass(options, func(string, int64, int64) {})
	if !urgent {
		p.pause = p.yield
	}
	if collect {
		p.problem(ctx, p.collect(ctx, urgent))
	}
	if p.Journal.CheckpointDue() {
		p.problem(ctx, p.checkpoint(ctx))
	}
	if f := p.freed; f.ObjectsDeleted > 0 {
		slog.Info("collected garbage", "freed", max(0, f.FreedBytes), "retired", f.PacksRetired, "repacked", f.PacksRepacked, "checkpoint", f.Checkpointed)
	}
	for _, problem := range p.report.Problems {
		slog.Warn("background gc", "problem", problem)
	}
	return ctx.Err() == nil, len(p.report.Problems) == 0
}
