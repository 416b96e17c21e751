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

// logView is what the index says of the log. It is asked for once for each peer and listing, so it is read
// only when the head has moved. Nobody changes its lists.
type logView struct {
	head       meta.Commit
	chain      chain
	checkpoint meta.Checkpoint
	objects    []Object // the parts of the checkpoint, and the records after its base
}

func (j *Journal) view() (*logView, error) {
	j.viewing.Lock()
	defer j.viewing.Unlock()
	head, err := j.db.Head()
	if err != nil {
		return new(logView), err
	}
	if j.lastView != nil && j.lastView.head == head {
		return j.lastView, nil
	}
	v := &logView{head: head}
	var errs [3]error
	v.chain.recent, errs[0] = j.db.Commits() // first, so that a new checkpoint leaves no gap between the two
	v.checkpoint, errs[1] = j.db.Checkpoint()
	v.chain.lineage, errs[2] = j.db.Lineage()
	if err := errors.Join(errs[:]...); err != nil {
		return new(logView), err
	}
	v.objects = partsOf(&v.checkpoint)
	for _, c := range v.chain.recent {
		if c.Seq > v.checkpoint.Base.Seq {
			v.objects = append(v.objects, recordOf(c))
		}
	}
	j.lastView = v
	return v, nil
}

func (j *Journal) chain() (chain, error) {
	v, err := j.view()
	return v.chain, err
}

// needed returns what every peer should hold: the checkpoint, the records after its base, and the keys.
func (j *Journal) needed() ([]Object, error) {
	v, err := j.view()
	keys, keysErr := j.Keys()
	objects := slices.Clone(v.objects)
	for _, k := range keys {
		objects = append(objects, keyObject(k))
	}
	return objects, cmp.Or(err, keysErr)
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
