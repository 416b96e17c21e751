package repair

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/volume"
	"github.com/rcfs/rcfs/meta"
)

// Packs worked on at once: enough to download one while others upload and sync.
const parallelPacks = 6

// pass is one run over the packs, by whoever has the keeper's turn.
type pass struct {
	*volume.Volume
	options  Options
	progress Progress
	// background says that nobody has asked for the pass, and unknownToo that it is a typed gc.
	background, unknownToo bool
	// pause is called before each pack.
	pause func(context.Context)
	// due says whether to verify what was last known to be good at a Unix time, and depth how.
	due   func(lastGood int64) bool
	depth pack.Depth
	// stint limits the time for packs that are only to be verified; 0 for no limit.
	stint time.Duration
	// leaver is the peer whose fragments get a place first, if there are too few for all.
	leaver meta.ID

	verifying, repairing, moving pool.Meter
	other                        pool.Meter // listings, probes and deletions; not limited
	batch                        batch
	began                        time.Time
	cutShort                     bool         // by the end of the stint
	away                         []*pool.Peer // when the peers were listed
	auditing                     *semaphore.Weighted
	findings                     findings

	mu       sync.Mutex
	report   Report
	freed    Collection
	refusing map[meta.ID]bool // peers that have failed to take a fragment
}

func (k *Keeper) newPass(options Options, progress Progress) *pass {
	p := &pass{
		Volume: k.volume, options: options, progress: progress,
		pause: func(context.Context) {}, due: never,
		refusing: map[meta.ID]bool{}, began: time.Now(), auditing: semaphore.NewWeighted(auditMemory),
	}
	limit := pool.NewLimit(options.BytesPerSecond)
	p.verifying.Limit, p.repairing.Limit, p.moving.Limit = limit, limit, limit
	return p
}

func never(int64) bool { return false }

// mayCommit returns an error if the commit of a repair could give up others. A repair cannot wait for
// a peer that may be dead, so it does not for so few that they could give back no file.
func (p *pass) mayCommit(ctx context.Context) error {
	if !p.background || p.Journal.Writing() {
		return p.Journal.MayRepair()
	}
	codes, err := p.Codes() // reads the row of every pack
	if err != nil {
		return err
	}
	if home := codes.CopyPeer(p.Pool); home != nil && !home.Online() {
		return p.Journal.MayActAlone(ctx, 0)
	}
	return p.Journal.MayActAlone(ctx, codes.LeastK()-1)
}

// claim comes before the uploads that a commit of this pass is to name.
func (p *pass) claim(ctx context.Context) error {
	if err := p.mayCommit(ctx); err != nil {
		return err
	}
	return p.Journal.Claim(ctx)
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

// task is the work on one pack.
type task struct {
	id      meta.ID
	traffic int64 // an estimate, for progress
	work    func(context.Context, meta.Pack) error
}

// run does tasks in their order, several at once, and commits what they have made. It stops
// only if ctx ends or a commit fails.
func (p *pass) run(ctx context.Context, stage string, tasks []task) error {
	finished, stopTracking := p.track(stage, tasks)
	defer stopTracking()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	queue := make(chan task)
	var workers sync.WaitGroup
	for range parallelPacks {
		workers.Go(func() {
			for t := range queue {
				current, err := p.Index.Pack(t.id)
				if err == nil {
					err = t.work(ctx, current)
				}
				p.problem(ctx, err)
				if err := p.commitIfDue(ctx); err != nil {
					stop(err)
				}
				finished.Add(t.traffic)
			}
		})
	}
	for _, t := range tasks {
		if p.pause(ctx); ctx.Err() != nil {
			break
		}
		queue <- t
	}
	close(queue)
	workers.Wait()
	// What is finished is worth keeping, also after an interruption.
	lingering, cancel := pool.Linger(ctx, 2*time.Second)
	defer cancel()
	err := p.commit(lingering)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// finish completes the report with the state that the pass leaves.
func (p *pass) finish(ctx context.Context) (Report, error) {
	status, err := p.Status(ctx)
	r := p.report
	r.State, r.DamagedFiles, r.Next = status.State, status.DamagedFiles, status.Next
	if p.findings.unsaved && r.State == volume.Healthy { // the status does not know them
		r.State = volume.Degraded
	}
	r.VerifiedBytes, r.MovedBytes = p.verifying.Downloaded(), p.moving.Uploaded()
	r.RepairDownloadBytes, r.RepairUploadBytes = p.repairing.Downloaded(), p.repairing.Uploaded()
	r.RepairRequests = p.repairing.Requests()
	r.Requests = r.RepairRequests + p.verifying.Requests() + p.moving.Requests() + p.other.Requests()
	return r, err
}
