package codec_test

import (
	"bytes"
	"fmt"
	"log"
	"slices"

	"github.com/rcfs/rcfs/codec"
)

// Store a pack in six fragments, repair one, then lose two more and read the pack back.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	const blockSize = 4
	blocks := func(count int) [][]byte {
		return slices.Collect(slices.Chunk(make([]byte, count*blockSize), blockSize))
	}

	code, err := codec.New("rc", 6, 4)
	check(err)
	layout, err := code.Layout(nil)
	check(err)

	// A pack is 13 source blocks, and a fragment 4 rows.
	pack := []byte("Any four of the six fragments can rebuild this text.")
	source := slices.Collect(slices.Chunk(pack, blockSize))
	stored := make([][][]byte, code.Fragments())
	for f := range stored {
		stored[f] = blocks(code.Rows(f))
		check(layout.PlanEncode(f).Apply(source, stored[f]))
	}
	fetch := func(plan *codec.Plan) (in [][]byte) {
		for _, row := range plan.Reads() {
			in = append(in, stored[row.Fragment][row.Index])
		}
		return in
	}

	// Replace fragment 2. From here on, only the new layout describes the pack.
	repair, layout, err := layout.PlanRepair([]int{2}, []int{0, 1, 3, 4, 5}, 0)
	check(err)
	stored[2] = blocks(code.Rows(2))
	check(repair.Apply(fetch(repair), stored[2]))
	fmt.Printf("the repair read %d blocks of %d\n", len(repair.Reads()), code.Symbols())

	// Read without fragments 0 and 1.
	var offer []codec.Row
	for f := 2; f < code.Fragments(); f++ {
		for i := range code.Rows(f) {
			offer = append(offer, codec.Row{Fragment: f, Index: i})
		}
	}
	read, err := layout.PlanRead(offer)
	check(err)
	decoded := blocks(code.Symbols())
	check(read.Apply(fetch(read), decoded))
	fmt.Printf("%s\n", bytes.Join(decoded, nil))

	// Output:
	// the repair read 4 blocks of 13
	// Any four of the six fragments can rebuild this text.
}
