package pack

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/fragment"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// A tag, like a host's hash, shows only that a block is as it was stored. If a repair computed a block
// wrongly, say in faulty memory, that wrong block has a good tag. An audit checks the content: it
// decodes a stripe so that all its chunks match their hashes, encodes the result again, and compares
// that with every stored block.

// Unaudited reports whether a fragment was made after its pack, and has not passed an audit yet.
func Unaudited(p meta.Pack, f meta.Fragment) bool { return f.Verified == 0 && repaired(p, f) }

func repaired(p meta.Pack, f meta.Fragment) bool {
	return len(f.Coefficients) > 0 || slices.ContainsFunc(p.Fragments, func(other meta.Fragment) bool { return other.Commit < f.Commit })
}

// AuditResult is what an audit found, other than the bad blocks that it has noted in the index.
type AuditResult struct {
	// Failures say why fragments could not be read, by slot.
	Failures map[int]error
	// Unresolved says that in some stripe no choice of fragments gives all chunks their hashes, so
	// that no fragment can be trusted. Mismatches are the chunks to which no choice gives theirs.
	Unresolved bool
	Mismatches []meta.Range
	// Complete says that there were blocks enough to decode every chunk.
	Complete bool
}

// Audit downloads some fragments of a pack, checks their tags and their content, and notes the
// result in the index. It holds them all in memory.
func (s *Store) Audit(ctx context.Context, p meta.Pack, slots []int) (AuditResult, error) {
	c, err := s.open(p)
	if err != nil {
		return AuditResult{}, err
	}
	d := s.newDecoder(c)
	result := AuditResult{Failures: map[int]error{}, Complete: true}
	bad := make([][]int, len(p.Fragments))
	for i, err := range task.Each(slots, func(slot int) (err error) {
		f := p.Fragments[slot]
		s.pool.Peer(f.Peer).HostHashIs(ctx, objectName(f), f.SHA256) // only to make the host read from its disk, not its cache
		bad[slot], err = s.badBlocks(peers.Uncached(ctx), c, f, c.everyBlock(f), func(block int, data []byte) { d.blocks[slot][block] = data })
		return err
	}) {
		if err != nil {
			result.Failures[slots[i]] = err
		}
	}
	if ctx.Err() != nil {
		return AuditResult{}, ctx.Err()
	}
	for stripe := range c.geometry.Stripes() {
		d.fetched[stripe] = true
	}
	for stripe := range c.geometry.Stripes() {
		v, err := d.auditStripe(ctx, stripe)
		if err != nil {
			return AuditResult{}, err
		}
		result.Complete = result.Complete && !v.undecodable
		result.Unresolved = result.Unresolved || v.unresolved
		result.Mismatches = append(result.Mismatches, v.mismatches...)
		for _, slot := range slots {
			bad[slot] = append(bad[slot], v.wrong[slot]...)
			if v.undecodable || v.unresolved { // nothing has cleared the blocks that were blamed before
				bad[slot] = append(bad[slot], c.inStripe(p.Fragments[slot].BadBlocks, stripe)...)
			}
		}
	}
	result.Mismatches = slices.Compact(result.Mismatches)
	if result.Unresolved {
		s.noteMismatch(p.ID)
	} else if result.Complete {
		s.forgetMismatch(p.ID)
	}
	for _, slot := range slots {
		if result.Failures[slot] != nil {
			continue
		}
		f, when := p.Fragments[slot], time.Now().Unix()
		if result.Unresolved || !result.Complete && Unaudited(p, f) {
			when = f.Verified
		}
		if err := s.db.NoteVerified(f, when, slices.Compact(slices.Sorted(slices.Values(bad[slot])))); err != nil {
			return AuditResult{}, err
		}
	}
	return result, nil
}

func (c *codedPack) inStripe(blocks []int, stripe int) []int {
	return slices.DeleteFunc(slices.Clone(blocks), func(block int) bool { return block <= fragment.HeaderBlock || c.geometry.StripeOf(block) != stripe })
}

// stripeAudit is the result of the audit of one stripe.
type stripeAudit struct {
	wrong       map[int][]int // blocks, by fragment
	mismatches  []meta.Range
	unresolved  bool
	undecodable bool // it, or a stripe into which one of its chunks reaches
}

// auditStripe finds the wrong blocks of a stripe. It judges them only by a decoding in which all the
// stripe's chunks match their hashes. Two such decodings can differ only in bytes that belong to no
// chunk; it then takes the one with which most fragments agree.
func (d *decoder) auditStripe(ctx context.Context, stripe int) (v stripeAudit, err error) {
	start := int64(stripe) * d.geometry.StripeSize()
	chunks, err := d.store.db.ChunksIn(d.ID, meta.Range{Start: start, End: start + d.geometry.StripeSize()})
	if err != nil || len(chunks) == 0 {
		return v, err
	}
	for _, chunk := range chunks {
		if err := d.checkContains(chunk); err != nil {
			return v, err
		}
		if !d.decodable(ctx, chunk) {
			return stripeAudit{undecodable: true}, ctx.Err()
		}
	}
	certain := covered(chunks, start, min(start+d.geometry.StripeSize(), d.Size))
	for choice := range d.choices(ctx, chunks...) {
		if slices.ContainsFunc(chunks, func(chunk meta.Chunk) bool { return !d.matches(chunk, choice) }) {
			continue
		}
		if wrong := d.differing(stripe, d.decode(stripe, choice)); v.wrong == nil || len(wrong) < len(v.wrong) {
			v.wrong = wrong
		}
		// With at most half of the surplus fragments against this decoding, any other has more.
		if certain || 2*len(v.wrong) <= d.surplus(stripe) {
			break
		}
	}
	if v.wrong != nil {
		return v, ctx.Err()
	}
	v.unresolved = true
	for _, chunk := range chunks {
		if d.find(ctx, chunk) == nil {
			v.mismatches = append(v.mismatches, meta.Range{Start: chunk.Offset, End: chunk.Offset + chunk.Length})
		}
	}
	return v, ctx.Err()
}

// covered reports whether chunks, in the order of their offsets, hold all bytes from start to end.
func covered(chunks []meta.Chunk, start, end int64) bool {
	for _, chunk := range chunks {
		if chunk.Offset <= start {
			start = max(start, chunk.Offset+chunk.Length)
		}
	}
	return start >= end
}

// readAvoidingWrongBlocks returns a chunk as it is stored, from whichever fragments give its hash, or nil if
// none do. It notes the blocks that were wrong, so that later reads avoid them and a scrub replaces them.
func (d *decoder) readAvoidingWrongBlocks(ctx context.Context, chunk meta.Chunk) []byte {
	stored := d.find(ctx, chunk)
	if stored == nil {
		if ctx.Err() == nil {
			d.store.noteMismatch(d.ID)
		}
		return nil
	}
	for _, stripe := range d.stripesOf(chunk) {
		if d.blamed[stripe] {
			continue
		}
		d.blamed[stripe] = true
		v, err := d.auditStripe(ctx, stripe)
		if err != nil {
			slog.Warn("cannot tell which fragment is wrong", "pack", d.ID, "err", err)
			continue
		}
		for _, index := range slices.Sorted(maps.Keys(v.wrong)) {
			d.store.noteDamage(d.Fragments[index], v.wrong[index])
		}
	}
	return stored
}
