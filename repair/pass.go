package repair

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/rcfs/rcfs/internal/core"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/volume"
)

// Packs worked on at once: enough to download one while others upload and sync.
const parallelPacks = 6

// pass is one run of a job over the packs, by whoever has the turn.
type pass struct {
	repo     *repo.Repo
	pending  core.Pending
	status   func(context.Context) (health.Status, error)
	options  Options
	progress Progress
	// background says that nobody has asked for the pass, and unknownToo that it is a gc that somebody has.
	background, unknownToo bool
	// pauseRepair is called before each pack that is repaired, and pause before any other.
	pause, pauseRepair func(context.Context)
	// leaver is the peer whose fragments get a place first, if there are too few for all.
	leaver   meta.ID
	began    time.Time
	hopeless *hopelessPacks

	verification
	meters
	batch batch

	mu       sync.Mutex
	report   Report
	freed    Collection
	refusing map[meta.ID]bool // peers that have failed to take a fragment
}

func (k *Keeper) newPass(options Options, progress Progress) *pass {
	if progress == nil {
		progress = func(string, int64, int64) {}
	}
	p := &pass{
		repo: k.repo, pending: k.pending, status: k.status, options: options, progress: progress,
		pause: func(context.Context) {}, pauseRepair: func(context.Context) {},
		verification: verification{scope: pack.Whole, auditing: semaphore.NewWeighted(auditMemory)},
		refusing:     map[meta.ID]bool{}, began: time.Now(), hopeless: &k.hopeless,
	}
	limit := pool.NewLimit(options.BytesPerSecond)
	p.verifying.Limit, p.repairing.Limit, p.moving.Limit = limit, limit, limit
	return p
}

// mayCommit returns an error if the commit of a repair could overrule commits that this client has not
// seen. A repair in the background cannot wait for a peer that may be dead. So it goes ahead while the
// unseen peers are too few to give back any file by themselves.
func (p *pass) mayCommit(ctx context.Context) error {
	if !p.background || p.repo.Log().Writing() {
		return p.repo.Log().MayRepair()
	}
	codes, err := p.repo.Codes()
	if err != nil {
		return err
	}
	if home := codes.CopyPeer(p.repo.Peers()); home != nil && !home.Online() {
		return p.repo.Log().MayActAlone(ctx, 0)
	}
	return p.repo.Log().MayActAlone(ctx, codes.LeastK()-1)
}

// claim comes before the uploads that a commit of this pass is to name.
func (p *pass) claim(ctx context.Context) error {
	if err := p.mayCommit(ctx); err != nil {
		return err
	}
	return p.repo.Claim(ctx, pool.NoReserve)
}

func (p *pass) update(change func(*Report)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.report)
}

// problem notes an error that does not end the pass.
func (p *pass) problem(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		p.update(func(r *Report) { r.addProblem(err) })
	}
}

// packTask is the work on one pack.
type packTask struct {
	id      meta.ID
	traffic int64 // an estimate, for progress
	work    func(context.Context, meta.Pack) error
}

// run does tasks in their order, several at once, and commits what they have made. It stops
// only if ctx ends or a commit fails.
func (p *pass) run(ctx context.Context, stage string, tasks []packTask) error {
	return p.runPausing(ctx, stage, tasks, p.pause)
}

func (p *pass) runPausing(ctx context.Context, stage string, tasks []packTask, pause func(context.Context)) error {
	finished, stopTracking := p.track(stage, tasks)
	defer stopTracking()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var workers errgroup.Group
	workers.SetLimit(parallelPacks)
	for _, t := range tasks {
		pause(ctx)
		if ctx.Err() != nil {
			break
		}
		workers.Go(func() error {
			defer finished.Add(t.traffic)
			current, err := p.repo.Index().Pack(t.id)
			if err == nil {
				err = t.work(ctx, current)
			}
			p.problem(ctx, err)
			if err := p.commitIfDue(ctx); err != nil {
				stop(err)
			}
			return nil
		})
	}
	_ = workers.Wait() // a failure is the cause of ctx

	// What is finished is worth keeping, also after an interruption.
	lingering, cancel := task.WithGrace(ctx, 2*time.Second)
	defer cancel()
	err := p.commit(lingering)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// finish completes the report with the state that the pass leaves.
func (p *pass) finish(ctx context.Context) (Report, error) {
	status, err := p.status(ctx)
	r := p.report
	r.State, r.DamagedFiles, r.MoreDamagedFiles, r.Advice = status.State, status.DamagedFiles, status.MoreDamagedFiles, status.Advice
	if p.results.unsaved && r.State == volume.Healthy { // the status does not know them
		r.State = volume.Degraded
	}
	r.VerifiedBytes, r.MovedBytes = p.verifying.Downloaded(), p.moving.Uploaded()
	r.RepairDownloadBytes, r.RepairUploadBytes = p.repairing.Downloaded(), p.repairing.Uploaded()
	r.RepairRequests = p.repairing.Requests()
	r.Requests = r.RepairRequests + p.verifying.Requests() + p.moving.Requests() + p.other.Requests()
	return r, err
}
