package journal

import (
	"testing"

	"github.com/rcfs/rcfs/meta"
)

func TestOfAnySplitExactlyOneSideIsAMajority(t *testing.T) {
	for size := 1; size <= 7; size++ {
		for leaving := range 1<<size - 1 {
			var roster []meta.Member
			for i := range size {
				roster = append(roster, meta.Member{ID: meta.ID(i + 1), Leaving: leaving>>i&1 == 1})
			}
			for split := range 1 << size {
				these, those := map[meta.ID]bool{}, map[meta.ID]bool{}
				for i, m := range roster {
					these[m.ID], those[m.ID] = split>>i&1 == 1, split>>i&1 == 0
				}
				if majority(roster, these) == majority(roster, those) {
					t.Fatalf("of %v, both or neither of %v and the rest is a majority", roster, these)
				}
			}
		}
	}
}
