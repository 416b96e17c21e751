package repair

import (
	"context"
	"log/slog"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
)

const (
	// After a change the scrubber waits this long, for peers that fail or return together.
	settleTime = 2 * time.Second
	// With no news it still has a look at the peers this often.
	surveyInterval = 15 * time.Minute
	// On a large volume, what is only due waits this long after the start, so that a short mount costs little. Directories
	// whose listings are overdue then follow one another at this pace.
	catchUpPause = time.Minute
	// A pass verifies for this long, so that new losses do not wait behind days of that.
	backgroundTimeLimit = 5 * time.Minute
	// It lets foreground work pass until that has rested this long, but verifies a pack at least
	// every maxYield, so that a busy volume is still scrubbed.
	restTime = 250 * time.Millisecond
	maxYield = 5 * time.Second
	// Lost redundancy cannot wait that long. Repairs yield for repairYield after each repairBurst.
	repairBurst, repairYield = 2 * time.Second, time.Second
	// A pass that met problems is repeated after a pause that doubles from this.
	minRetry = 10 * time.Second
)

// Watch looks after the volume until ctx ends. It repairs what reads and probes find, and
// verifies every fragment at least once in each interval; never, if that is 0. Of S3 peers it verifies
// only a sample; see [Options.BucketSample].
func (k *Keeper) Watch(ctx context.Context, options Options, interval time.Duration) {
	health.NoteScrubInterval(k.repo, interval)
	k.watchBegan.Store(new(time.Now()))
	tick := time.NewTicker(restTime)
	defer tick.Stop()
	next := time.Now().Add(settleTime)
	retries := backoff.ExponentialBackOff{InitialInterval: minRetry, Multiplier: 2, MaxInterval: surveyInterval}
	for {
		select {
		case <-ctx.Done():
			return
		case <-k.repo.Peers().Changed():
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
		switch report, finished := k.backgroundPass(ctx, options, interval, backgroundTimeLimit); {
		case !finished:
			next = time.Now().Add(settleTime)
		case len(report.Problems) > 0:
			next = earliest(time.Now().Add(retries.NextBackOff()), k.nextSurvey(began, options, interval))
		default:
			next = k.nextSurvey(began, options, interval)
			if k.holdsBack(began) || k.repo.Packs().ListingDue() {
				next = earliest(next, time.Now().Add(catchUpPause))
			}
			retries.Reset()
		}
	}
}

// holdsBack reports whether a pass that begins at some time leaves what is only due to a later one.
func (k *Keeper) holdsBack(began time.Time) bool {
	if start := k.watchBegan.Load(); start == nil || began.Sub(*start) >= catchUpPause {
		return false
	}
	small, err := k.repo.Packs().IsSmall()
	return !small && err == nil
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
	for _, peer := range k.repo.Peers().Members() {
		if dead := peer.Status().AwaySince.Add(options.DeadAfter); dead.After(began) {
			next = earliest(next, dead)
		}
	}
	return next
}

// backgroundPass reports whether it ran to its end.
func (k *Keeper) backgroundPass(ctx context.Context, options Options, interval, timeLimit time.Duration) (Report, bool) {
	ctx, end, ok := k.beginInBackground(ctx)
	if !ok {
		return Report{}, false
	}
	defer end()
	if k.checkEnoughOnline() != nil || k.repo.Log().Stopped() != nil {
		return Report{}, true
	}
	p := k.newPass(options, nil)
	p.background, p.depth, p.timeLimit = true, fullDepth, timeLimit
	p.pause, p.pauseRepair = p.yield, p.yieldInBursts()
	p.scope, p.sampled = pack.Doubted, p.sampledPeers(interval)
	if !k.holdsBack(p.began) {
		p.scope = pack.Due
		p.takeDue(interval)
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
	for _, problem := range r.Errors {
		slog.Warn("background scrub", "problem", problem)
	}
	return r, ctx.Err() == nil && !p.cutShort
}

// takeDue has the pass verify what was last good three quarters of an interval ago, which leaves a quarter
// to get through it.
func (p *pass) takeDue(interval time.Duration) {
	p.interval, p.byAge, p.dueUntil = interval, interval > 0, p.began.Add(-interval/4*3).Unix()
}

// yieldInBursts returns a pause that leaves its caller most of the time, however busy the volume is.
func (p *pass) yieldInBursts() func(context.Context) {
	resumed := time.Now()
	return func(ctx context.Context) {
		if time.Since(resumed) >= repairBurst {
			p.yieldFor(ctx, repairYield)
			resumed = time.Now()
		}
	}
}

func (p *pass) yield(ctx context.Context) { p.yieldFor(ctx, maxYield) }

func (p *pass) yieldFor(ctx context.Context, longest time.Duration) {
	for began := time.Now(); p.pending.Idle() < restTime && time.Since(began) < longest; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(restTime):
		}
	}
}
