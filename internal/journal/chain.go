package journal

import (
	"cmp"
	"errors"
	"slices"

	"github.com/rcfs/rcfs/meta"
)

// chain is the commits that led to the head of the index.
type chain struct {
	lineage meta.Lineage
	recent  []meta.Commit // those after the checkpoint's base, whose hashes are known
}

func (j *Journal) chain() (c chain, err error) {
	var lineageErr error
	c.recent, err = j.db.Commits()
	c.lineage, lineageErr = j.db.Lineage()
	return c, errors.Join(err, lineageErr)
}

func (c chain) head() (head commitName) {
	for _, m := range c.lineage[max(0, len(c.lineage)-1):] {
		head.Epoch, head.Seq = m.Epoch, m.Seq
	}
	return head
}

// at returns the place of a commit, or the zero value.
func (c chain) at(seq uint64) commitName {
	if i := slices.IndexFunc(c.lineage, func(last meta.Mark) bool { return last.Seq >= seq }); i >= 0 && seq > 0 {
		return commitName{Epoch: c.lineage[i].Epoch, Seq: seq}
	}
	return commitName{}
}

// has reports whether a commit is on the chain. It compares the hash too, where that is known: a
// machine that is rolled back together with its memory goes on in its old epoch, and so makes a second
// commit with the same epoch and sequence number.
func (c chain) has(commit commitName) bool {
	i, known := slices.BinarySearchFunc(c.recent, commit.Seq, func(c meta.Commit, seq uint64) int { return cmp.Compare(c.Seq, seq) })
	return c.lineage.Has(commit.mark()) && (!known || commit.Hash == [32]byte{} || c.recent[i].Hash == commit.Hash)
}
