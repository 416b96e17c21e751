package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/meta"
)

// The share of a fragment that is downloaded although its host has hashed it: a host's own
// hash finds rot, but not a lie.
const defaultSample = 0.02

// Options are the limits of any job.
type Options struct {
	// BytesPerSecond caps the traffic in each direction; 0 for no cap.
	BytesPerSecond int64
	// Helpers caps the peers that one repair reads from; 0 for no cap.
	Helpers int
	// DeadAfter is how long a peer may be away before its fragments are regenerated elsewhere.
	DeadAfter time.Duration
	// DryRun writes nothing to any peer.
	DryRun bool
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
}

// Scrub verifies the volume, and regenerates what is missing or damaged.
func (k *Keeper) Scrub(ctx context.Context, options ScrubOptions, progress Progress) (Report, error) {
	codes, err := k.volume.Codes()
	if err != nil {
		return Report{}, err
	}
	if need := codes.GreatestK(); options.Helpers > 0 && options.Helpers < need {
		return Report{}, fmt.Errorf("a repair needs at least k = %d helpers; raise --helpers", need)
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
		p.problem(ctx, k.volume.Flush())
	}
	p.depth = pack.Depth{Hash: true, Whole: !options.Sampled, Sample: defaultSample}
	if options.Sampled {
		p.depth.Sample = options.Sample
	}
	if !options.Quick {
		p.due = func(int64) bool { return true }
	}
	if err := p.scrub(ctx, true); errors.Is(err, meta.ErrDamaged) {
		return Report{}, err // no verdict can rest on that index
	} else if err != nil {
		p.problem(ctx, err)
	}
	p.noteScrub(ctx, options.kind())
	return p.finish(ctx)
}

// scrub brings the peers up to date, and then the packs. Only a scrub that somebody asked for
// makes a vanished directory anew.
func (p *pass) scrub(ctx context.Context, asked bool) error {
	// The index is due when the records are.
	if slices.ContainsFunc(p.Pool.Writable(), p.recordsDue) {
		if err := p.checkIndex(ctx); err != nil {
			return err
		}
	}
	p.tendPeers(ctx, asked)
	inv, err := p.Packs.Inventory(ctx)
	if err != nil {
		return err
	}
	stage := "repair"
	if asked {
		stage = "scrub"
	}
	// A repair can come upon more damage, and a move makes way for the next of its pack.
	for round := 0; round <= p.Width(); round++ {
		before := p.report
		tasks, err := p.survey(inv)
		if err != nil {
			return err
		}
		if err := p.run(ctx, stage, tasks); err != nil || p.options.DryRun {
			return err
		}
		if p.report.FragmentsRepaired+p.report.FragmentsMoved == before.FragmentsRepaired+before.FragmentsMoved {
			break
		}
		p.due = never
	}
	if err := p.dismissDrained(ctx); err != nil || !p.Journal.CheckpointDue() || !asked && !p.Journal.Own() {
		return err
	}
	return p.checkpoint(ctx)
}

func lastKnownGood(f meta.Fragment) int64 { return max(f.Written, f.Verified) }

// survey returns the packs that need work, those closest to loss first.
func (p *pass) survey(inv *pack.Inventory) ([]task, error) {
	type ranked struct {
		task
		margin int
	}
	var found []ranked
	work := func(ctx context.Context, current meta.Pack) error { return p.tend(ctx, inv, current) }
	for current, err := range p.Index.Packs() {
		if err != nil {
			return nil, err
		}
		var traffic int64
		for _, f := range current.Fragments {
			if p.needsPlace(inv, f) && (p.options.DryRun || p.mayPlace(current, f)) || p.needsMove(inv, f) {
				traffic += 2 * max(f.Size, 1+current.Size/int64(current.Settings.K))
			}
			if inv.Condition(f) == pack.Good && p.due(lastKnownGood(f)) {
				traffic += f.Size
			}
		}
		if traffic > 0 {
			found = append(found, ranked{task{current.ID, traffic, work}, len(inv.Good(current)) - current.Settings.K})
		}
	}
	slices.SortStableFunc(found, func(a, b ranked) int { return cmp.Compare(a.margin, b.margin) })
	tasks := make([]task, len(found))
	for i, r := range found {
		tasks[i] = r.task
	}
	return tasks, nil
}
