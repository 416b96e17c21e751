package pack

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
)

// The most choices of fragments that one search tries. It is enough for all of them up to n = 16.
const maxChoices = 1 << 14

// decoder decodes the stripes of a pack from different choices of its fragments, some of which may
// be wrong in spite of their tags. It is for one goroutine.
type decoder struct {
	*codedPack
	store   *Store
	blocks  []map[int][]byte // by fragment and number: those with good tags
	fetched map[int]bool     // stripes
	blamed  map[int]bool     // stripes whose wrong blocks have been noted
	trusted []int            // the fragments, the one least likely to be wrong first
	encode  *codec.Plan

	// What has been worked out with the latest choice.
	choice  []int
	decoded map[int]symbols
	matched map[uint64]bool // by chunk
}

func (s *Store) newDecoder(c *codedPack) *decoder {
	d := &decoder{codedPack: c, store: s, fetched: map[int]bool{}, blamed: map[int]bool{}}
	for index := range c.Fragments {
		d.blocks, d.trusted = append(d.blocks, map[int][]byte{}), append(d.trusted, index)
	}
	d.encode = c.layout.PlanEncode(d.trusted...)
	// A wrong fragment can spoil only those that were made after it.
	doubt := func(f meta.Fragment) int {
		switch {
		case len(f.BadBlocks) > 0:
			return 2
		case Unaudited(c.Pack, f):
			return 1
		}
		return 0
	}
	slices.SortStableFunc(d.trusted, func(a, b int) int {
		f, g := c.Fragments[a], c.Fragments[b]
		return cmp.Or(cmp.Compare(doubt(f), doubt(g)), cmp.Compare(f.Commit, g.Commit))
	})
	return d
}

// fetch gets all blocks of a stripe that can be had, once.
func (d *decoder) fetch(ctx context.Context, stripe int) {
	if d.fetched[stripe] {
		return
	}
	d.fetched[stripe] = true
	task.Each(d.trusted, func(index int) error {
		var blocks []int
		for _, row := range d.rows(index) {
			blocks = append(blocks, d.geometry.Block(row.Index, stripe))
		}
		good, err := d.store.fetch(ctx, d.codedPack, d.Fragments[index], blocks)
		for block, data := range good {
			d.blocks[index][block] = data
		}
		return err
	})
}

// fetchedRows returns the rows of a fragment whose blocks of a stripe were fetched with good tags.
func (d *decoder) fetchedRows(index, stripe int) []codec.Row {
	return slices.DeleteFunc(d.rows(index), func(row codec.Row) bool { return d.blocks[index][d.geometry.Block(row.Index, stripe)] == nil })
}

// surplus returns how many more than k fragments have all their blocks of a stripe fetched.
func (d *decoder) surplus(stripe int) int {
	whole := 0
	for index := range d.Fragments {
		if len(d.fetchedRows(index, stripe)) == len(d.rows(index)) {
			whole++
		}
	}
	return max(0, whole-d.code.K())
}

// use makes choice the current one, and drops the results of any other.
func (d *decoder) use(choice []int) {
	if d.decoded == nil || !slices.Equal(choice, d.choice) {
		d.choice, d.decoded, d.matched = slices.Clone(choice), map[int]symbols{}, map[uint64]bool{}
	}
}

// decode returns a stripe as the chosen fragments give it, with rows of the others in place of
// any that they lack. It returns nil if all together are not enough.
func (d *decoder) decode(stripe int, choice []int) symbols {
	d.use(choice)
	if data, ok := d.decoded[stripe]; ok {
		return data
	}
	tiers := make([][]codec.Row, 1)
	for _, index := range d.trusted {
		if slices.Contains(choice, index) {
			tiers[0] = append(tiers[0], d.fetchedRows(index, stripe)...)
		} else {
			tiers = append(tiers, d.fetchedRows(index, stripe))
		}
	}
	var data symbols
	if plan, err := d.store.planRead(d.codedPack, tiers...); err == nil {
		var in [][]byte
		for _, row := range plan.Reads() {
			in = append(in, d.blocks[row.Fragment][d.geometry.Block(row.Index, stripe)])
		}
		data, _ = plan.Outputs(in) // the blocks are those that it asks for
	}
	d.decoded[stripe] = data
	return data
}

func (d *decoder) firstChoice() []int { return d.trusted[:d.code.K()] }

// decodable fetches the stripes of a chunk, and reports whether each has enough blocks.
func (d *decoder) decodable(ctx context.Context, chunk meta.Chunk) bool {
	return !slices.ContainsFunc(d.stripesOf(chunk), func(stripe int) bool {
		d.fetch(ctx, stripe)
		return d.decode(stripe, d.firstChoice()) == nil
	})
}

func (d *decoder) stored(chunk meta.Chunk, choice []int) []byte {
	for _, stripe := range d.stripesOf(chunk) {
		d.decode(stripe, choice)
	}
	return d.bytesOf(chunk, d.decoded)
}

// matches reports whether the chosen fragments give a chunk its hash.
func (d *decoder) matches(chunk meta.Chunk, choice []int) bool {
	d.use(choice)
	matched, known := d.matched[chunk.ID]
	if !known {
		_, err := d.store.unpack(chunk, d.stored(chunk, choice))
		matched = err == nil
		d.matched[chunk.ID] = matched
	}
	return matched
}

// find returns a chunk as it is stored, from the first choice that gives its hash, or nil.
func (d *decoder) find(ctx context.Context, chunk meta.Chunk) []byte {
	if !d.decodable(ctx, chunk) {
		return nil
	}
	for choice := range d.choices(ctx, chunk) {
		if d.matches(chunk, choice) {
			return d.stored(chunk, choice)
		}
	}
	return nil
}

// differing returns the blocks of a stripe that are not the encoding of some content, by fragment.
func (d *decoder) differing(stripe int, content symbols) map[int][]int {
	encoded, _ := d.encode.Outputs(content) // a decoded stripe has the right shape
	differing := map[int][]int{}
	for index := range d.Fragments {
		for _, row := range d.rows(index) {
			block := d.geometry.Block(row.Index, stripe)
			if data := d.blocks[index][block]; data != nil && !bytes.Equal(data, encoded[0]) {
				differing[index] = append(differing[index], block)
			}
			encoded = encoded[1:]
		}
	}
	return differing
}

// choices yields the sets of fragments from which to decode some chunks that are decodable, the most
// trusted first. If all fragments agree, there is only one.
func (d *decoder) choices(ctx context.Context, chunks ...meta.Chunk) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		if !yield(d.firstChoice()) || d.allAgree(chunks) {
			return
		}
		if d.code.Fragments() > d.code.N() && !yield([]int{copySlot}) {
			return
		}
		tried := 0
		subsets(d.trusted, d.code.K(), nil, func(choice []int) bool {
			tried++
			return tried == 1 || tried <= maxChoices && ctx.Err() == nil && yield(choice)
		})
	}
}

func (d *decoder) allAgree(chunks []meta.Chunk) bool {
	var stripes []int
	for _, chunk := range chunks {
		stripes = append(stripes, d.stripesOf(chunk)...)
	}
	return !slices.ContainsFunc(slices.Compact(stripes), func(stripe int) bool {
		return len(d.differing(stripe, d.decode(stripe, d.firstChoice()))) > 0
	})
}

// subsets calls visit with taken plus each choice of that many more items, until visit returns false.
// All choices among the first few items come before any that uses a later one, so with items in order
// of trust the likeliest choices come first.
func subsets(items []int, more int, taken []int, visit func([]int) bool) bool {
	if more == 0 {
		return visit(taken)
	}
	for last := more - 1; last < len(items); last++ {
		if !subsets(items[:last], more-1, append(taken, items[last]), visit) {
			return false
		}
	}
	return true
}
