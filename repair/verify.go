package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

const (
	// The share of a fragment that is downloaded although its host has hashed it: a host's own
	// hash finds rot, but not a lie.
	defaultSample = 0.02
	// A fragment counts as damaged if its peer fails this often in a row while it is read, as over a bad sector.
	maxTries = 3
	// So many failures are remembered by fragment. Beyond that, the peer counts as unverified.
	maxFailures = 4096
	// The bytes of fragments that audits hold at one time.
	auditMemory = 128 << 20
)

var fullDepth = pack.Depth{Whole: true, Sample: defaultSample}

// verification is what a pass verifies, and what it has found.
type verification struct {
	// Either everything is due, or byAge what was last known to be good no later than the Unix time dueUntil, or nothing.
	everything, byAge bool
	dueUntil          int64
	// scope says how much of a large volume to list, and depth how to verify.
	scope pack.Scope
	depth pack.Depth
	// timeLimit is for the packs that are only to be verified; 0 for none. cutShort says that it was reached.
	timeLimit time.Duration
	cutShort  bool

	// sampled has the peers of which only a share is read in each interval.
	sampled  map[meta.ID]bool
	interval time.Duration

	away     []*pool.Peer        // when the peers were listed
	auditing *semaphore.Weighted // bytes of fragments that audits hold
	results  results
}

// due reports whether to verify what was last known to be good at a Unix time.
func (v *verification) due(lastGood int64) bool {
	return v.everything || v.byAge && lastGood <= max(v.dueUntil, 0)
}

// dueSlots returns the good fragments of a pack that are to be verified: by their age, or because
// an earlier pass has left a doubt.
func (p *pass) dueSlots(inv *pack.Inventory, current meta.Pack) []int {
	return slices.DeleteFunc(inv.Good(current), func(slot int) bool {
		f := current.Fragments[slot]
		byAge := p.due(health.LastKnownGood(f)) && (!p.sampled[f.Peer] || pack.Unaudited(current, f))
		return !byAge && !p.results.inDoubt(f)
	})
}

// verify returns the pack with what was found. A pack that looks lost has all its fragments
// read, in case the damage on record has healed, as that of a loose cable does.
func (p *pass) verify(ctx context.Context, inv *pack.Inventory, current meta.Pack) (meta.Pack, error) {
	ctx = p.verifying.Attach(ctx)
	var present []int
	for _, f := range current.Fragments {
		if condition := inv.Condition(f); condition == pack.Good || condition == pack.Damaged {
			present = append(present, f.Slot)
		}
	}
	due, good := p.dueSlots(inv, current), inv.Good(current)
	enough := len(good) >= current.Settings.K
	var audited []int
	if !enough && len(present) > len(good) {
		audited = present
	} else if enough && len(due) > 0 && p.needsAudit(current, good) {
		audited = p.spareSampled(current, present, good, due)
	}
	if len(audited) > 0 {
		if err := p.audit(ctx, current, p.online(ctx, current, audited)); err != nil {
			return current, err
		}
		return p.repo.Index().Pack(current.ID)
	}
	task.Each(p.online(ctx, current, due), func(slot int) error {
		f, depth := current.Fragments[slot], p.depth
		if p.results.inDoubt(f) {
			depth = fullDepth
		}
		hashed, err := p.repo.Packs().Verify(ctx, current, slot, depth)
		if hashed {
			p.update(func(r *Report) { r.HashedBytes += f.Size })
		}
		p.noteAttempt(ctx, f, err)
		return err
	})
	return p.repo.Index().Pack(current.ID)
}

// spareSampled returns the slots for an audit, without those on sampled peers that it can do without.
// It returns none if the audit is not worth any of those, since no fragment of the pack has been regenerated.
func (p *pass) spareSampled(current meta.Pack, present, good, due []int) []int {
	if p.results.mismatched(current.ID) {
		return present
	}
	var slots, spared []int
	trusted := 0 // of slots
	for _, slot := range present {
		f := current.Fragments[slot]
		isTrusted := slices.Contains(good, slot) && !pack.Unaudited(current, f)
		switch {
		case isTrusted && p.sampled[f.Peer] && !slices.Contains(due, slot):
			spared = append(spared, slot)
		case isTrusted:
			trusted++
			fallthrough
		default:
			slots = append(slots, slot)
		}
	}
	lacking := min(max(current.Settings.K-trusted, 0), len(spared))
	if lacking > 0 && trusted == len(slots) {
		return nil
	}
	return append(slots, spared[:lacking]...)
}

// online returns those of some slots whose peers have not gone since they were listed.
func (p *pass) online(ctx context.Context, current meta.Pack, slots []int) []int {
	return slices.DeleteFunc(slices.Clone(slots), func(slot int) bool {
		peer := p.repo.Peers().Peer(current.Fragments[slot].Peer)
		if peer != nil && !peer.Online() {
			p.noteUnverified(ctx, peer, fmt.Errorf("peer %s went %w before all of it was verified", peer, pool.ErrOffline))
		}
		return !peer.Online()
	})
}

// needsAudit reports whether to check the content of a pack's good fragments, and not only their
// tags. That takes all of them, so it is done once after a repair, and else only if they are
// downloaded anyway: the first time, or whenever no host is trusted.
func (p *pass) needsAudit(current meta.Pack, good []int) bool {
	var unaudited, unverified, hashing bool
	for _, slot := range good {
		f := current.Fragments[slot]
		unaudited, unverified = unaudited || pack.Unaudited(current, f), unverified || f.Verified == 0
		if peer := p.repo.Peers().Peer(f.Peer); peer != nil && peer.Status().HostHashes {
			hashing = true
		}
	}
	return p.results.mismatched(current.ID) || p.depth.Sample >= 1 || p.depth.Whole && (unaudited || unverified && !hashing)
}

func (p *pass) audit(ctx context.Context, current meta.Pack, slots []int) error {
	var size int64
	for _, slot := range slots {
		size = min(size+current.Fragments[slot].Size, auditMemory)
	}
	if err := p.auditing.Acquire(ctx, size); err != nil {
		return err
	}
	defer p.auditing.Release(size)
	result, err := p.repo.Packs().Audit(ctx, current, slots)
	for _, slot := range slots {
		p.noteAttempt(ctx, current.Fragments[slot], cmp.Or(err, result.Failures[slot]))
	}
	p.results.update(func(found *health.ScrubResults) {
		if result.Unresolved {
			found.Mismatches[current.ID] = result.Mismatches
		} else if result.Complete {
			delete(found.Mismatches, current.ID)
		}
	})
	return err
}

// noteAttempt keeps count of the failures to verify a fragment.
func (p *pass) noteAttempt(ctx context.Context, f meta.Fragment, err error) {
	if ctx.Err() != nil {
		return
	}
	var tries int
	p.results.update(func(found *health.ScrubResults) {
		if err == nil {
			delete(found.Failures, f.Generation)
			return
		}
		tries = found.Failures[f.Generation].Tries + 1
		if tries == 1 && len(found.Failures) >= maxFailures {
			found.Unverified[f.Peer], found.Denied[f.Peer] = err.Error(), errors.Is(err, fs.ErrPermission)
			return
		}
		found.Failures[f.Generation] = health.Failure{Pack: f.Pack, Tries: tries, Denied: errors.Is(err, fs.ErrPermission)}
	})
	if errors.Is(err, fs.ErrPermission) { // one line for all fragments of the peer
		peer := p.repo.Peers().Peer(f.Peer).String()
		err = advice.AddFor(fmt.Errorf("peer %s: fragments cannot be read: %w", peer, fs.ErrPermission), advice.GrantAccess, peer)
	}
	p.problem(ctx, err)
	if tries >= maxTries && errors.Is(err, pool.ErrOffline) {
		p.problem(ctx, p.repo.Packs().MarkDamaged(f))
		p.distrustSamples(f)
	}
}
