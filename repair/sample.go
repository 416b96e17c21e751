package repair

import (
	"cmp"
	"context"
	"iter"
	"log/slog"
	"math"
	"math/bits"
	"time"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// Providers charge about four times as much to download a byte as to store it for a month. So the
// background scrub reads only a random share of a bucket's blocks, spread evenly over each interval.
// The ids of packs are random, and each has its moment in the interval by its id. So a pass reads only the packs whose
// moments have passed since the last, and the time of that one is the cursor.

// DefaultBucketSample is the BucketSample of users who do not choose one.
const DefaultBucketSample = 0.01

// One pass samples for at most this part of an interval. A machine that is seldom on catches up in several.
const sampleSteps = 32

// sampledPeers returns the buckets that a background pass samples, in place of verifying them. One in which
// a sample has found damage probably has much more, so it is verified in full for an interval.
func (p *pass) sampledPeers(interval time.Duration) map[meta.ID]bool {
	sampled := map[meta.ID]bool{}
	for _, peer := range p.repo.Peers().Members() {
		suspect := time.Since(peer.Status().SampleFailed).Abs() < interval
		if peer.IsBucket() && p.options.BucketSample < 1 && !suspect {
			sampled[peer.ID] = true
		}
	}
	return sampled
}

// sampleBuckets reads the share of each sampled peer that has fallen due since its last sample.
func (p *pass) sampleBuckets(ctx context.Context, inv *pack.Inventory) error {
	if p.interval <= 0 || p.options.BucketSample < 0 || p.options.DryRun {
		return nil
	}
	var tasks []packTask
	for _, peer := range p.repo.Peers().Writable() {
		if !p.sampled[peer.ID] || !inv.Listed(peer.ID) {
			continue
		}
		for current, err := range p.packsOfPeriod(p.takeDuePeriod(peer)) {
			if err != nil {
				return err
			}
			for _, slot := range inv.Good(current) {
				if current.Fragments[slot].Peer != peer.ID {
					continue
				}
				if blocks := p.repo.Packs().PickSample(current, slot, cmp.Or(p.options.BucketSample, DefaultBucketSample)); len(blocks) > 0 {
					tasks = append(tasks, packTask{id: current.ID, work: func(ctx context.Context, _ meta.Pack) error {
						return p.sample(ctx, current, slot, blocks)
					}})
				}
			}
		}
	}
	return p.run(ctx, "sample", tasks)
}

// takeDuePeriod counts a period as sampled before it is, so that no number of interruptions can raise the bill.
func (p *pass) takeDuePeriod(peer *pool.Peer) (from, until time.Time) {
	from = peer.Status().SampledUntil
	if health.TimeOrZero(from.Unix()) <= 0 {
		from = p.began
	}
	from = from.Round(0) // moments go by the wall clock
	if limit := p.began.Round(0).Add(-p.interval); from.Before(limit) {
		from = limit
	}
	until = earliest(p.began, from.Add(max(p.interval/sampleSteps, 2*surveyInterval)))
	p.cutShort = p.cutShort || until.Before(p.began)
	peer.NoteSampled(until)
	return from, until
}

// packsOfPeriod yields the packs whose moments lie in a period of at most an interval.
func (p *pass) packsOfPeriod(from, until time.Time) iter.Seq2[meta.Pack, error] {
	idAt := func(t time.Time) meta.ID {
		id, _ := bits.Div64(uint64(t.UnixNano())%uint64(p.interval), 0, uint64(p.interval))
		return meta.ID(id >> 1)
	}
	return func(yield func(meta.Pack, error) bool) {
		spans := [][2]meta.ID{{idAt(from), idAt(until)}}
		if !until.After(from) {
			return
		} else if idAt(until) <= idAt(from) {
			spans = [][2]meta.ID{{idAt(from), math.MaxInt64}, {0, idAt(until)}}
		}
		for _, span := range spans {
			for current, err := range p.repo.Index().PacksBetween(span[0], span[1]) {
				if !yield(current, err) {
					return
				}
			}
		}
	}
}

func (p *pass) sample(ctx context.Context, current meta.Pack, slot int, blocks []int) error {
	f := current.Fragments[slot]
	peer := p.repo.Peers().Peer(f.Peer)
	if !peer.Online() {
		return nil
	}
	intact, err := p.repo.Packs().VerifySample(p.verifying.Attach(ctx), current, slot, blocks)
	if err != nil { // a server that checks its own data answers so for rot
		p.noteAttempt(ctx, f, err)
	} else if !intact {
		p.distrustSamples(f)
	}
	return nil
}

// distrustSamples is told of a fragment that has turned out to be damaged.
func (p *pass) distrustSamples(f meta.Fragment) {
	if peer := p.repo.Peers().Peer(f.Peer); p.sampled[f.Peer] {
		slog.Warn("a sample has found damage, so all of the peer will be verified", "peer", peer.String())
		peer.NoteSampleFailed()
	}
}
