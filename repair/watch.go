package repair

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
)

const (
	// After a change the scrubber waits this long, for peers that fail or return together.
	settleTime = 2 * time.Second
	// With no news it still lists the peers this often.
	surveyInterval = 15 * time.Minute
	// A pass verifies for this long, so that new losses do not wait behind days of that.
	stint = 5 * time.Minute
	// It lets foreground work pass until that has rested this long, but does a pack at least
	// every maxYield, so that a busy volume is still repaired.
	restTime = 250 * time.Millisecond
	maxYield = 5 * time.Second
	// A pass that met problems is repeated after a pause that doubles from this.
	minRetry = 10 * time.Second
)

// Watch looks after the volume until ctx ends. It repairs what reads and probes find, and
// verifies every fragment at least once in each interval; never, if that is 0.
func (k *Keeper) Watch(ctx context.Context, options Options, interval time.Duration) {
	tick := time.NewTicker(restTime)
	defer tick.Stop()
	next, retry := time.Now().Add(settleTime), minRetry
	for {
		select {
		case <-ctx.Done():
			return
		case <-k.volume.Pool.Changed():
			if soon := time.Now().Add(settleTime); soon.Before(next) {
				next = soon
			}
			continue
		case <-tick.C:
		}
		if time.Now().Before(next) {
			continue
		}
		began := time.Now()
		switch report, finished := k.backgroundPass(ctx, options, interval); {
		case !finished:
			next = time.Now().Add(settleTime)
		case len(report.Problems) > 0:
			next = earliest(time.Now().Add(retry), k.nextSurvey(began, options, interval))
			retry = min(2*retry, surveyInterval)
		default:
			next, retry = k.nextSurvey(began, options, interval), minRetry
		}
	}
}

func earliest(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// nextSurvey returns when a fragment may next fall due, or a peer be given up, after a pass
// that began at some time.
func (k *Keeper) nextSurvey(began time.Time, options Options, interval time.Duration) time.Time {
	next := time.Now().Add(surveyInterval)
	if interval > 0 {
		next = earliest(next, time.Now().Add(interval/8))
	}
	for _, peer := range k.volume.Pool.Members() {
		if dead := peer.Status().AwaySince.Add(options.DeadAfter); dead.After(began) {
			next = earliest(next, dead)
		}
	}
	return next
}

// backgroundPass reports whether it ran to its end.
func (k *Keeper) backgroundPass(ctx context.Context, options Options, interval time.Duration) (Report, bool) {
	ctx, end, ok := k.beginInBackground(ctx)
	if !ok {
		return Report{}, false
	}
	defer end()
	if k.checkEnoughOnline() != nil || k.volume.Journal.Stopped() != nil {
		return Report{}, true
	}
	p := k.newPass(options, func(string, int64, int64) {})
	// What was last good three quarters of an interval ago is due, which leaves a quarter to get
	// through it. Those times are stored, so the place survives a restart.
	began := time.Now()
	var cutShort atomic.Bool
	p.depth = pack.Depth{Hash: true, Whole: true, Sample: defaultSample}
	p.due = func(lastGood int64) bool {
		stale := interval > 0 && began.Sub(time.Unix(lastGood, 0)) >= interval/4*3
		if stale && time.Since(began) > stint {
			cutShort.Store(true)
			return false
		}
		return stale
	}
	p.pause = func(ctx context.Context) {
		if !cutShort.Load() {
			p.yield(ctx)
		}
	}
	p.problem(ctx, p.scrub(ctx, false))
	r := p.report
	if r.FragmentsRepaired > 0 || r.HashedBytes+p.verifying.Downloaded() > 0 {
		p.noteScrub(ctx, "background")
	}
	if r.FragmentsRepaired+r.FragmentsMoved+r.RecordsRepaired > 0 {
		slog.Info("repaired in the background", "fragments", r.FragmentsRepaired, "moved", r.FragmentsMoved,
			"records", r.RecordsRepaired, "downloaded", p.repairing.Downloaded(), "reed_solomon", r.RepairedSourceBytes)
	}
	for _, problem := range r.Problems {
		slog.Warn("background scrub", "problem", problem)
	}
	return r, ctx.Err() == nil && !cutShort.Load()
}

func (p *pass) yield(ctx context.Context) {
	for began := time.Now(); p.Idle() < restTime && time.Since(began) < maxYield; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(restTime):
		}
	}
}
