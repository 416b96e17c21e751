package tree

import (
	"log/slog"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/meta"
)

// An undo state is the tree as it was just before a burst of removals or overwrites. It is a snapshot that only its
// name leads to. The edit that begins the burst splits the open group in two (undo_begin.go), and one record then
// holds both parts and the snapshot between them. So no edit waits for a state, and it takes no commit of its own.
// A state goes when it has expired, or when its space is wanted (undo_space.go).

// undo is the part of the state that concerns them. Only a holder of Committer.committing changes states and until.
type undo struct {
	keep    time.Duration // 0 makes no new states
	mounted bool

	states []meta.Snapshot  // the committed ones, by number
	until  map[uint64]int64 // when each expires

	gained                     bool   // the committed tree may have what the newest snapshot or state lacks
	lastIno                    uint64 // no snapshot or state has a higher inode
	lastRemoval, lastOverwrite time.Time
	uncollected                bool // states have gone, and their space may not have been freed
}

// UndoState describes one.
type UndoState struct {
	Name  format.Path `json:"name"`
	Time  time.Time   `json:"time"`
	Until time.Time   `json:"kept_until"`
	// Number is from the same sequence as those of the snapshots.
	Number uint64 `json:"-"`
}

func (u *undo) describe(s meta.Snapshot) UndoState {
	return UndoState{Name: format.Path(s.Name), Time: time.Unix(s.Time, 0), Until: time.Unix(u.until[s.Number], 0), Number: s.Number}
}

// KeepUndo sets for how long what is removed or overwritten from now on can be got back. With 0, as in a tree that was
// just opened, it makes no undo states.
func (t *Tree) KeepUndo(keep time.Duration) {
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	t.state.undo.keep = keep
}

// UndoTime returns what [Tree.KeepUndo] has set.
func (t *Tree) UndoTime() time.Duration {
	t.state.mu.RLock()
	defer t.state.mu.RUnlock()
	return t.state.undo.keep
}

// SetMounted says whether any program can change the tree. Then a burst gets an undo state even if it begins with
// a file that a snapshot has, since nothing tells where it will end.
func (t *Tree) SetMounted(mounted bool) {
	t.state.mu.Lock()
	defer t.state.mu.Unlock()
	t.state.undo.mounted = mounted
}

// UndoStates returns those that are committed, oldest first, and how many more wait for a commit.
func (c *Committer) UndoStates() (list []UndoState, pending int) {
	c.state.mu.RLock()
	defer c.state.mu.RUnlock()
	for _, s := range c.state.undo.states {
		list = append(list, c.state.undo.describe(s))
	}
	return list, len(c.state.pendingUndo())
}

// pendingUndo returns the groups that follow an undo state which is not committed, newest first.
func (st *state) pendingUndo() []*group {
	return slices.DeleteFunc(st.groups(), func(g *group) bool { return g.earlier == nil })
}

// nameUndo gives the undo states in a closed group their numbers and names. It is called with c.committing held.
func (c *Committer) nameUndo(g *group) error {
	counts, err := c.repo.Files().State()
	if err != nil {
		return err
	}
	st := c.state
	st.mu.Lock()
	defer st.mu.Unlock()
	if counts.LastSnapshot > meta.MaxSnapshot/2 { // the other numbers are for the user
		st.joinParts(g)
	}
	var names []string
	parts := g.parts(nil)
	for i, part := range slices.Backward(parts[:len(parts)-1]) {
		part.undo.Number = counts.LastSnapshot + uint64(len(parts)-1-i)
		part.undo.Name = st.freeName("undo-"+time.Unix(part.undo.Time, 0).Format(snapshotTimeFormat), names...)
		names = append(names, part.undo.Name)
	}
	return nil
}

// noteCommitted takes over the undo states of a group that the index has.
func (u *undo) noteCommitted(g *group) {
	for _, part := range slices.Backward(g.parts(nil)) {
		if part.earlier != nil {
			u.states, u.until[part.undo.Number], u.gained = append(u.states, part.undo), part.undoUntil, false
		}
		u.gained = u.gained || part.gains
	}
}

// dropUndo has commit delete the undo states that a function picks, and returns them. It is called with c.committing held.
func (c *Committer) dropUndo(pick func(UndoState) bool, commit func(numbers []uint64) error) (dropped []UndoState, _ error) {
	u := &c.state.undo
	before := u.states
	var numbers []uint64
	left := slices.DeleteFunc(slices.Clone(before), func(s meta.Snapshot) bool {
		picked := pick(u.describe(s))
		if picked {
			numbers, dropped = append(numbers, s.Number), append(dropped, u.describe(s))
		}
		return picked
	})
	if len(numbers) == 0 {
		return nil, commit(nil)
	}
	// They are hidden before the commit, as in [Tree.DeleteSnapshots].
	c.state.mu.Lock()
	u.states, u.gained, u.uncollected = left, true, true
	c.state.mu.Unlock()
	err := commit(numbers)
	c.state.mu.Lock()
	defer c.state.mu.Unlock()
	if err != nil {
		u.states = before
		return nil, err
	}
	for _, number := range numbers {
		delete(u.until, number)
	}
	return dropped, nil
}

func (c *Committer) deleteStates(numbers []uint64) error {
	if len(numbers) == 0 {
		return nil
	}
	return c.repo.DeleteSnapshots(numbers)
}

func isExpired(s UndoState) bool { return time.Now().After(s.Until) }

// HasExpiredUndo reports whether [Committer.ExpireUndo] has anything to do.
func (c *Committer) HasExpiredUndo() bool {
	states, _ := c.UndoStates()
	return slices.ContainsFunc(states, isExpired) || c.mirror.drafts.anyIdle(draftKeepTime)
}

// ExpireUndo deletes the undo states whose time is over, as a commit of changes does too, and such drafts.
func (c *Committer) ExpireUndo() error {
	if !c.HasExpiredUndo() {
		return nil
	}
	c.mirror.DiscardIdle(draftKeepTime)
	c.committing.Lock()
	defer c.committing.Unlock()
	_, err := c.dropUndo(isExpired, c.deleteStates)
	return err
}

// expireInPassing is for a change of the snapshots, which goes on whatever becomes of this. It may be all
// that is ever done to a volume.
func (c *Committer) expireInPassing() {
	if err := c.ExpireUndo(); err != nil {
		slog.Warn("cannot delete the undo states that have expired", "err", err)
	}
}
