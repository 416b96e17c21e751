package tree

import (
	"slices"
	"time"

	"github.com/rcfs/rcfs/meta"
)

// No undo state is deleted to make way for another, so their number is bounded by how often one may begin: some in
// quick succession, and then one in each interval. How many may come quickly depends on the reason. So a program that
// overwrites a file all day, or makes and removes files all day, leaves states for the accident that follows.
const (
	quickOverwrites = 4
	quickRemovals   = 8
	quickBursts     = 12

	// A loss after a pause begins a burst. A short one may also be a program that has been slow.
	longPause  = time.Minute
	shortPause = time.Second
)

// interval is also for how long a state takes in further losses. It is kept that much longer.
func (u *undo) interval() time.Duration { return min(max(u.keep/24, time.Second), time.Hour) }

// beforeRemoval is called before a file loses a name.
func (st *state) beforeRemoval(n Inode) {
	if st.undo.keep == 0 {
		return
	}
	st.beforeLoss(&st.undo.lastRemoval, quickRemovals, func() bool {
		if IsDir(n) { // emptying it has changed it
			return n.Ino > st.undo.lastIno
		}
		return st.isUnsaved(func(g *group) bool { return g.inodes[n.Ino] != nil }, func() (bool, error) { return st.files.ChangedSinceSnapshot(n.Ino) })
	})
}

// beforeOverwrite is called before the content in a range of a file is replaced or cut off.
func (st *state) beforeOverwrite(n Inode, r meta.Range) {
	if st.undo.keep == 0 || n.Nlink == 0 {
		return
	}
	written := func(g *group) bool {
		from, to := g.spans[n.Ino].overlap(r.Start, r.End)
		return slices.ContainsFunc(g.spans[n.Ino][from:to], func(s span) bool { return !s.isHole() })
	}
	st.beforeLoss(&st.undo.lastOverwrite, quickOverwrites, func() bool {
		return st.isUnsaved(written, func() (bool, error) { return st.files.WrittenSinceSnapshot(n.Ino, r) })
	})
}

// isUnsaved reports whether something came after the newest snapshot or undo state. In doubt it did.
func (st *state) isUnsaved(inGroup func(*group) bool, inIndex func() (bool, error)) bool {
	for _, g := range st.groups() {
		if inGroup(g) {
			return true
		}
		if g.earlier != nil {
			return false
		}
	}
	unsaved, err := inIndex()
	return unsaved || err != nil
}

// beforeLoss begins an undo state if one is due. The edit must not have changed the open group yet. last is the
// time of the last loss of its kind, and unsaved tells whether no snapshot or state has what is about to go.
func (st *state) beforeLoss(last *time.Time, quick int, unsaved func() bool) {
	u, now := &st.undo, time.Now()
	pause := now.Sub(*last)
	*last = now
	recent, aged := st.recentUndo(now)
	if !aged && !st.isUnsaved(func(g *group) bool { return g.gains }, func() (bool, error) { return u.gained, nil }) {
		return
	}
	newBurst := u.mounted && (pause >= longPause && recent < quickBursts || pause >= shortPause && recent < quickOverwrites)
	if newBurst || recent < quick && (aged || unsaved()) {
		st.open.split(now, now.Add(u.keep+u.interval()))
		u.lastIno = st.lastIno
	}
}

// recentUndo returns how many states have come more quickly than one in each interval. aged says that the newest
// snapshot of any kind is a state too old to take in more losses. It goes by their times, and so needs no memory
// of earlier processes.
func (st *state) recentUndo(now time.Time) (recent int, aged bool) {
	interval := st.undo.interval()
	var paidOff time.Time
	add := func(s meta.Snapshot) {
		made := time.Unix(s.Time, 0)
		aged = now.Sub(made) > interval+time.Second
		if made.After(now) { // by a wrong clock
			return
		}
		if made.After(paidOff) {
			paidOff = made
		}
		paidOff = paidOff.Add(interval)
	}
	for _, s := range st.undo.states {
		add(s)
	}
	if len(st.snapshots) > 0 && aged {
		aged = st.undo.states[len(st.undo.states)-1].Number > st.snapshots[len(st.snapshots)-1].Number
	}
	for _, g := range slices.Backward(st.pendingUndo()) {
		add(g.undo)
	}
	return int((max(paidOff.Sub(now), 0) + interval - 1) / interval), aged
}
