package pack

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// The most that is asked of a peer at once. A longer read would not count toward its latency.
const maxRequest = 2 << 20

// errSuspect means that a fragment may be damaged. A read of whole blocks finds out where.
var errSuspect = errors.New("a fragment is cut short or cannot be read")

// columnRead fetches just those bytes of a pack's fragments on which some chunks depend. It reads no tags, so
// what it returns is unchecked: the caller must check each chunk against its hash.
type columnRead struct {
	*codedPack
	store   *Store
	spare   int64 // how many bytes of gaps may be fetched in order to save requests
	windows []window
	plan    *columnPlan
	// ignoreLatency takes rows from slow peers as readily as from fast ones.
	ignoreLatency bool

	askedRows map[codec.Row]bool
	// By fragment:
	asked, arrived []ranges
	fetched        []segments
	failed         []bool

	replies chan columnReply
	ended   chan struct{}
}

type columnReply struct {
	index int // of the fragment
	asked ranges
	spans []peers.Span
	err   error
}

// newColumnRead plans the read of some chunks that lie in one pack, for a reader who minds the wait more than the bytes.
func (s *Store) newColumnRead(chunks []meta.Chunk) (*columnRead, error) {
	return s.newColumnReadWithGaps(chunks, 0.5)
}

// newColumnReadWithGaps takes how much may be fetched beside the chunks, as a share of their size.
func (s *Store) newColumnReadWithGaps(chunks []meta.Chunk, share float64) (*columnRead, error) {
	c, err := s.find(chunks[0].Pack)
	if err != nil {
		return nil, err
	}
	var places []meta.Range
	for _, chunk := range chunks {
		if err := c.checkContains(chunk); err != nil {
			return nil, err
		}
		places = append(places, rangeOf(chunk))
	}
	parts, n := unionOf(places), len(c.Fragments)
	cr := &columnRead{
		codedPack: c, store: s, spare: int64(share * float64(parts.size())), windows: c.windowsOf(parts), askedRows: map[codec.Row]bool{},
		asked: make([]ranges, n), arrived: make([]ranges, n), fetched: make([]segments, n), failed: make([]bool, n),
		replies: make(chan columnReply), ended: make(chan struct{}),
	}
	return cr, cr.replan()
}

func rangeOf(chunk meta.Chunk) meta.Range {
	return meta.Range{Start: chunk.Offset, End: chunk.Offset + chunk.Length}
}

func (cr *columnRead) replan() (err error) {
	cr.plan, err = cr.store.planColumns(cr.codedPack, cr.windows, cr.tiers())
	if err == nil {
		cr.plan.bridgeGaps(cr.spare)
	}
	return err
}

// saveBytes is for a read that nobody waits for yet. To go around a slow peer, a small chunk takes its columns
// from many rows in place of one. This gives up such a plan if it costs a quarter more.
func (cr *columnRead) saveBytes() {
	if !slices.ContainsFunc(cr.store.rankFragments(cr.codedPack), isSlow) {
		return
	}
	quick := cr.plan
	quickBytes, _ := quick.cost()
	cr.ignoreLatency = true
	if err := cr.replan(); err == nil {
		if bytes, _ := cr.plan.cost(); quickBytes > bytes+bytes/4 {
			return
		}
	}
	cr.plan, cr.ignoreLatency = quick, false
}

// run returns the bytes of the pack that hold the chunks. When a peer fails or stalls, it plans again with what it
// has; a stalled request is left to finish or time out by itself.
func (cr *columnRead) run(ctx context.Context) (segments, error) {
	defer close(cr.ended)
	tick := time.NewTicker(stallCheck)
	defer tick.Stop()
	cr.ask(ctx)
	for len(cr.awaited()) > 0 {
		var replan bool
		select {
		case r := <-cr.replies:
			if err := cr.take(r); err != nil {
				return nil, err
			}
			replan = r.err != nil
		case <-tick.C:
			replan = slices.ContainsFunc(cr.awaited(), (*pool.Peer).Stalled)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if replan {
			if err := cr.replan(); err != nil {
				return nil, err
			}
			cr.ask(ctx)
		}
	}
	for _, fetched := range cr.fetched {
		fetched.sort()
	}
	return cr.plan.decode(cr.codedPack, cr.windows, cr.fetched)
}

// awaited returns the peers from which the plan still needs something.
func (cr *columnRead) awaited() (waitingFor []*pool.Peer) {
	for index, need := range cr.plan.needs {
		if len(need.without(cr.arrived[index])) > 0 {
			waitingFor = append(waitingFor, cr.store.pool.Peer(cr.Fragments[index].Peer))
		}
	}
	return waitingFor
}

// ask sends the requests for what the plan needs, as far as they have not been sent.
func (cr *columnRead) ask(ctx context.Context) {
	for _, plan := range cr.plan.plans {
		for _, row := range plan.Reads() {
			cr.askedRows[row] = true
		}
	}
	for index, need := range cr.plan.needs {
		missing := need.without(cr.asked[index])
		cr.asked[index] = unionOf(append(cr.asked[index], missing...))
		for _, request := range missing.split(int64(max(1, min(maxRequest, pool.ReadSize(ctx))))) {
			cr.store.tasks.Go(ctx, func(ctx context.Context) {
				spans, err := cr.store.readRanges(ctx, cr.Fragments[index], request)
				select {
				case cr.replies <- columnReply{index, request, spans, err}:
				case <-cr.ended:
				}
			})
		}
	}
}

func (s *Store) readRanges(ctx context.Context, f meta.Fragment, request ranges) ([]peers.Span, error) {
	spans, buffer := make([]peers.Span, len(request)), make([]byte, request.size())
	for i, r := range request {
		spans[i], buffer = peers.Span{Offset: r.Start, Data: buffer[:r.End-r.Start]}, buffer[r.End-r.Start:]
	}
	return spans, s.readSpans(peers.KeepOpen(ctx), f, spans)
}

// readSpans reads from a fragment without any check, and notes it if that is gone.
func (s *Store) readSpans(ctx context.Context, f meta.Fragment, spans []peers.Span) error {
	peer := s.pool.Peer(f.Peer)
	if peer == nil {
		return pool.ErrOffline
	}
	err := peer.Read(ctx, objectName(f), spans)
	if errors.Is(err, fs.ErrNotExist) {
		s.noteNotFound(f)
	}
	return err
}

// take keeps what a reply has brought, or gives up its fragment.
func (cr *columnRead) take(r columnReply) error {
	if errors.Is(r.err, pool.ErrOffline) || errors.Is(r.err, fs.ErrNotExist) || errors.Is(r.err, fs.ErrPermission) {
		cr.failed[r.index] = true
		return nil
	}
	for i, span := range r.spans {
		got := segment{span.Offset, span.Data}
		if r.err != nil || got.end() < r.asked[i].End {
			return errSuspect
		}
		cr.fetched[r.index] = append(cr.fetched[r.index], got)
	}
	cr.arrived[r.index] = unionOf(append(cr.arrived[r.index], r.asked...))
	return nil
}
