package pack

import (
	"math/rand/v2"
	"testing"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/meta"
)

func (f *fixture) audit(p meta.Pack, slots ...int) AuditResult {
	f.t.Helper()
	result, err := f.Audit(f.t.Context(), f.pack(p.ID), slots)
	expect.NoError(f.t, err)
	return result
}

func TestAuditBlamesExactlyTheWrongBlock(t *testing.T) {
	for _, settings := range everyCode {
		t.Run(settings.Code, func(t *testing.T) {
			f := newFixture(t, settings, 5)
			p, _ := f.write(5000, 3000)
			slots := rand.New(f.random).Perm(len(p.Fragments))
			for _, slot := range slots {
				f.miscompute(p, slot)
				expect.Equal(t, "result", f.audit(p, slots...), AuditResult{Failures: map[int]error{}, Complete: true})
				f.wantBadBlocks(p.ID, map[int][]int{slot: {0}})
				f.miscompute(p, slot) // which undoes it
			}
		})
	}
}

func TestAuditThatCannotDecideTrustsNoFragment(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(100, 5000)
	for slot := range 3 {
		f.miscompute(p, slot)
	}
	result := f.audit(p, 0, 1, 2, 3)
	expect.Equal(t, "unresolved", result.Unresolved, true)
	expect.Equal(t, "mismatches", result.Mismatches, []meta.Range{{End: 100}, {Start: 100, End: 5100}})
	expect.Equal(t, "verified", f.pack(p.ID).Fragments[3].Verified, 0)
}

func TestRepairedFragmentIsUnauditedUntilACompleteAudit(t *testing.T) {
	f := newFixture(t, rs, 4)
	p, _ := f.write(5000)
	p = f.regenerate(p, []int{1, 2, 3}, 0)
	unaudited := func(slot int) bool { return Unaudited(f.pack(p.ID), f.pack(p.ID).Fragments[slot]) }
	expect.Equal(t, "the new and an old one", []bool{unaudited(0), unaudited(1)}, []bool{true, false})
	_, err := f.Verify(t.Context(), p, 0, Depth{Sample: 1})
	expect.NoError(t, err)
	expect.Equal(t, "after Verify", unaudited(0), true)

	f.setAway(1)
	result := f.audit(p, 0, 1)
	wantError(t, result.Failures[1], pool.ErrOffline)
	expect.Equal(t, "complete, and unaudited", []bool{result.Complete, unaudited(0)}, []bool{false, true})
	expect.Equal(t, "complete, and unaudited", []bool{f.audit(p, 0, 2).Complete, unaudited(0)}, []bool{true, false})
}
