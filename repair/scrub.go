package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/volume"
)

// Options are the limits of any job.
type Options struct {
	// BytesPerSecond caps the traffic in each direction; 0 for no cap.
	BytesPerSecond int64
	// Helpers caps the peers that one repair reads from; 0 for no cap.
	Helpers int
	// DeadAfter is how long a peer may be away before its fragments are regenerated elsewhere.
	// With 0 that is done at once; a day spares the traffic for a peer that is only restarting.
	DeadAfter time.Duration
	// DryRun writes nothing to any peer. A change of peers refuses it.
	DryRun bool
	// BucketSample is the share of each S3 peer that [Keeper.Watch] downloads in an interval: 0 for
	// [DefaultBucketSample], a negative one for none, and 1 to verify buckets as other peers are.
	BucketSample float64
}

// ScrubOptions say how far a scrub verifies. By default it verifies every block.
type ScrubOptions struct {
	Options
	// Quick checks only that fragments are there, at their sizes.
	Quick bool
	// Sampled downloads only the share Sample, from 0 to 1, of each fragment. Hosts that can
	// hash still check the whole.
	Sampled bool
	Sample  float64
	// Interval, if set, verifies only what [Keeper.Watch] would by now with that interval, and samples buckets
	// as that does. It is for a volume that nobody watches, so it does not make a vanished directory anew. It goes with
	// neither Quick nor Sampled.
	Interval time.Duration
	// TimeLimit, if set with Interval, leaves what is still due after that long to the next scrub. Repairs
	// are not cut short.
	TimeLimit time.Duration
}

const noTimeLimit = 100 * 365 * 24 * time.Hour

// Scrub verifies the volume, and regenerates what is missing or damaged.
func (k *Keeper) Scrub(ctx context.Context, options ScrubOptions, progress Progress) (Report, error) {
	if err := k.checkScrub(options); err != nil {
		return Report{}, err
	}
	end, err := k.begin(ctx, !options.DryRun)
	if err != nil {
		return Report{}, err
	}
	defer end()
	p := k.newPass(options.Options, progress)
	ctx = p.other.Attach(ctx)
	if err := k.checkEnoughOnline(); err != nil {
		p.problem(ctx, err)
		return p.finish(ctx)
	}
	if !options.DryRun {
		// Files that were written before the scrub began are part of it.
		p.problem(ctx, k.pending.Flush())
	}
	switch {
	case options.Interval > 0:
		p.depth, p.sampled, p.timeLimit = fullDepth, p.sampledPeers(options.Interval), cmp.Or(options.TimeLimit, noTimeLimit)
		p.takeDue(options.Interval)
		if !options.DryRun {
			health.NoteScrubInterval(k.repo, options.Interval)
		}
	case !options.Quick:
		p.everything, p.depth = true, options.depth()
	}
	if err := p.scrub(ctx, options.Interval == 0); errors.Is(err, meta.ErrDamaged) {
		return Report{}, err // no verdict can rest on that index
	} else if err != nil {
		p.problem(ctx, err)
	}
	if !options.Quick && options.Interval == 0 {
		p.noteReturned(ctx)
	}
	p.noteScrub(ctx, options.kind())
	return p.finish(ctx)
}

// checkScrub refuses a scrub that cannot be done.
func (k *Keeper) checkScrub(options ScrubOptions) error {
	if inRange := options.Sample >= 0 && options.Sample <= 1; !inRange {
		return fmt.Errorf("a sample is a share from 0 to 1, and not %v", options.Sample)
	}
	if options.Interval < 0 || options.TimeLimit < 0 || options.Interval > 0 && (options.Quick || options.Sampled) {
		return errors.New("a scrub of what is due is neither quick nor sampled, and its times are not negative")
	}
	codes, err := k.repo.Codes()
	if err != nil {
		return err
	}
	if need := codes.GreatestK(); options.Helpers > 0 && options.Helpers < need {
		return advice.Add(fmt.Errorf("a repair needs at least k = %d helpers", need), advice.AllowMoreHelpers)
	}
	if k.repo.StateDiskFull() {
		return advice.AddFor(errors.New("nothing was verified, since what a scrub finds could not be noted"), advice.MakeRoomForState, k.repo.Dir())
	}
	if options.DryRun {
		return nil
	}
	return k.repo.CheckWritable()
}

// noteReturned keeps a peer that was away for the scrub, and is back for its verdict, from passing
// for verified.
func (p *pass) noteReturned(ctx context.Context) {
	if len(p.away) == 0 {
		return
	}
	p.repo.Peers().Probe(ctx)
	for _, peer := range p.away {
		if peer.Online() {
			p.noteUnverified(ctx, peer, fmt.Errorf("peer %s came back too late to be verified", peer))
		}
	}
	p.saveResults(ctx)
}

// scrub brings the peers up to date, and then the packs. Only a scrub that somebody asked for
// makes a vanished directory anew.
func (p *pass) scrub(ctx context.Context, asked bool) error {
	small, err := p.repo.Packs().IsSmall()
	if err != nil {
		return err
	}
	// The index is due when the records are. In the background, a large one has its pages checked only as they are read.
	if (small || !p.background) && slices.ContainsFunc(p.repo.Peers().Writable(), p.recordsDue) {
		if err := p.repo.Index().Check(ctx); err != nil {
			return err
		}
	}
	if err := p.repo.Index().ForgetUnaudited(); err != nil {
		return err
	}
	p.repairLogs(ctx, asked)
	defer p.saveResults(ctx)
	inv, err := p.inventory(ctx)
	if err != nil {
		return err
	}
	stage := "repair"
	if asked {
		stage = "scrub"
	}
	// A repair can come upon more damage, and a move makes way for the next of its pack.
	for round := 0; round <= p.repo.Writer().Width(); round++ {
		before := p.report
		repairs, checks, err := p.survey(ctx, inv)
		if err != nil {
			return err
		}
		if p.timeLimit > 0 {
			err = cmp.Or(p.runPausing(ctx, stage, repairs, p.pauseRepair), p.verifyDue(ctx, inv, stage, checks))
		} else {
			err = p.run(ctx, stage, append(repairs, checks...))
		}
		if err != nil || p.options.DryRun {
			return err
		}
		if p.report.FragmentsRepaired+p.report.FragmentsMoved == before.FragmentsRepaired+before.FragmentsMoved {
			break
		}
		p.everything, p.byAge, p.results.retry = false, false, nil
	}
	if err := cmp.Or(p.sampleBuckets(ctx, inv), p.forgetRollbacks(ctx)); err != nil {
		return err
	}
	if p.repo.Log().MayRepair() != nil || p.background && p.repo.Log().MayActAlone(ctx, 0) != nil {
		return nil // the rest can wait, and status says for what
	}
	if p.repo.Log().Writing() || !p.background && p.interval > 0 { // a scrub that only looks makes no commit for this
		p.problem(ctx, p.repo.RecordAddresses(ctx))
	}
	if err := p.removeDrained(ctx); err != nil || !p.repo.Log().CheckpointDue() || !asked && !p.repo.Log().Own() {
		return err
	}
	return p.checkpoint(ctx)
}

// forgetRollbacks lets deletion go on after some peers were rolled back, if no file has suffered.
func (p *pass) forgetRollbacks(ctx context.Context) error {
	if len(p.repo.Log().Conflict().RolledBack) == 0 {
		return nil
	}
	status, err := p.status(ctx)
	if err == nil && status.State != volume.Unavailable {
		p.repo.ForgetRollbacks(ctx)
	}
	return err
}

// inventory lists the peers, and notes those that fail.
func (p *pass) inventory(ctx context.Context) (*pack.Inventory, error) {
	inv, err := p.repo.Packs().TakeInventory(ctx, p.scope)
	if err != nil {
		return nil, err
	}
	for _, peer := range p.repo.Peers().Staying() {
		if err := inv.Problems[peer.ID]; err != nil {
			p.noteUnverified(ctx, peer, err)
		} else if !inv.Listed(peer.ID) {
			p.away = append(p.away, peer)
		}
	}
	if !inv.Small { // what is missing has been noted anew, and the pass may take days
		p.saveResults(ctx)
	}
	return inv, nil
}

func (o ScrubOptions) depth() pack.Depth {
	if o.Sampled {
		return pack.Depth{Sample: o.Sample}
	}
	return fullDepth
}

func (o ScrubOptions) kind() string {
	switch {
	case o.Interval > 0:
		return "due"
	case o.Quick:
		return "quick"
	case o.Sampled && o.Sample < 1:
		return "sampled"
	}
	return "full"
}

// noteScrub makes the pass the volume's last scrub, unless it was interrupted or a dry run.
func (p *pass) noteScrub(ctx context.Context, kind string) {
	if ctx.Err() == nil && !p.options.DryRun {
		health.NoteScrub(p.repo, health.LastScrub{
			Ended: time.Now(), Kind: kind, FragmentsRepaired: p.report.FragmentsRepaired, Problems: len(p.report.Problems),
		})
	}
}
