package repair

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/volume"
)

// These steps of the model turn back time, spoil the index and fill the disks.

func (m *model) peerNames() (names []string) {
	for i := range m.n {
		names = append(names, fmt.Sprint("peer", i))
	}
	return names
}

// copyAll copies the state directory and the peers as they are, while the volume is open.
func (m *model) copyAll() {
	m.copy++
	m.copyTo("copy", append(m.peerNames(), "state")...)
}

// copyTo does without a file that vanishes meanwhile, as any backup would.
func (m *model) copyTo(place string, names ...string) {
	for _, name := range names {
		to := m.path(place + "/" + name)
		for attempt := 0; ; attempt++ {
			check(m.t, os.RemoveAll(to))
			if err := os.CopyFS(to, os.DirFS(m.path(name))); !errors.Is(err, os.ErrNotExist) || attempt == 10 {
				check(m.t, err)
				break
			}
		}
	}
}

func (m *model) copyBack(place string, names ...string) {
	for _, name := range names {
		replaceDir(m.t, m.path(name), m.path(place+"/"+name))
	}
}

// spoilIndex does something to the files of the open index.
func (m *model) spoilIndex() {
	for range 1 + m.rand.IntN(3) {
		name := pick(m, []string{"index.db", "index.db", "index.db-wal", "index.db-sums"})
		path, how, place := m.path("state/"+name), m.rand.IntN(4), m.rand.Float64()
		data, _ := os.ReadFile(path)
		old, _ := os.ReadFile(m.path("copy/state/" + name))
		switch at := int(place * float64(len(data))); {
		case how == 0 && len(data) > 0:
			data[at] ^= 1
			check(m.t, os.WriteFile(path, data, 0o600))
		case how == 1:
			check(m.t, os.WriteFile(path, data[:at], 0o600))
		case how == 2: // as cp restores it
			check(m.t, os.WriteFile(path, old, 0o600))
		default: // as rsync does
			check(m.t, os.WriteFile(path+".rsync", old, 0o600), os.Rename(path+".rsync", path))
		}
	}
	m.forgetful = true // a rebuilt index has lost its notes
	m.editSome()
	m.verifyNow()
}

func (m *model) rollBackState() {
	if m.copy > 0 {
		m.crash()
		m.copyBack("copy", "state")
		m.forgetful = true
		m.restart()
	}
}

func (m *model) rollBackPeer() {
	if m.copy > 0 {
		m.harm(func(peer string) { m.forgetful = true; m.copyBack("copy", filepath.Base(peer)) })
	}
}

// upkeep does what a mount does unasked.
func (m *model) upkeep() {
	m.keeper.collectInBackground(m.t.Context(), patient, true, m.rand.IntN(2) == 0)
	m.keeper.backgroundPass(m.t.Context(), patient, time.Nanosecond, time.Minute)
}

func (m *model) dropForeign() {
	_, err := m.keeper.DropForeign(m.t.Context(), false)
	check(m.t, err)
}

func (m *model) stored() (paths []string) {
	for _, name := range m.peerNames() {
		paths = slices.Concat(paths, m.objects(m.path(name), "packs-*/*"), m.objects(m.path(name), "log/*"))
	}
	return paths
}

// verifyConflict checks that the volume tells of a conflict, deletes nothing, and that the other side is whole.
func (m *model) verifyConflict(other reference) {
	before := m.stored()
	status, err := m.v.Status(m.t.Context())
	if check(m.t, err); status.State == volume.Healthy || len(status.OtherSides) == 0 {
		m.t.Fatalf("the status is %+v", status)
	}
	m.upkeep()
	if _, err := m.collect(); !errors.Is(err, repo.ErrConflict) {
		m.t.Fatalf("gc gave %v", err)
	}
	_, err = m.scrub(false)
	check(m.t, err)
	for _, path := range before {
		_, err := os.Stat(path)
		check(m.t, err)
	}
	locations, err := repo.ParseAddresses(m.members())
	check(m.t, err, os.RemoveAll(m.path("other")))
	last := status.OtherSides[len(status.OtherSides)-1].Commit
	_, err = repo.Recover(m.t.Context(), m.path("other"), repo.Recovery{Locations: locations, ReadOnly: true, Commit: last}, m.options().Options)
	check(m.t, err)
	history, doubtful := m.history, m.doubtful
	m.history, m.doubtful = []reference{other}, nil
	m.verifyState("the other side", m.path("other"))
	m.history, m.doubtful = history, doubtful
}

// moveOn makes at least one commit, and frees what it can.
func (m *model) moveOn() {
	m.editSome()
	check(m.t, m.touch(".", 0o700+m.rand.Uint32N(64), tree.Time{}), m.sync())
	_, err := m.collect()
	check(m.t, err)
}

// rollBackAllPeers puts old copies in the place of all peers for a while.
func (m *model) rollBackAllPeers() {
	m.recuperate()
	old := m.latest()
	m.copyTo("then", m.peerNames()...)
	m.moveOn()
	m.crash()
	m.copyTo("now", m.peerNames()...)
	m.copyBack("then", m.peerNames()...)
	m.start()
	m.verifyConflict(old)
	m.crash()
	m.copyBack("now", m.peerNames()...)
	m.restart()
	m.heal()
}

// rollBackMachine takes the state directory and n−k peers back, and starts without the others.
func (m *model) rollBackMachine() {
	m.recuperate()
	var local, remote []string
	for _, peer := range m.members() {
		if len(local) < m.n-m.k {
			local = append(local, filepath.Base(peer))
		} else {
			remote = append(remote, peer)
		}
	}
	m.crash()
	old := m.history
	m.copyTo("then", append(local, "state")...)
	m.start()
	m.moveOn()
	m.crash()
	m.copyBack("then", append(local, "state")...)
	m.faults.Away(remote...)
	m.start()
	m.upkeep()
	_ = m.v.Tree().Committer().Sync(m.t.Context())
	m.forgetful = true
	// The other side's gc may have taken what the old tree needs from its peers, but not from these.
	if other := m.latest(); m.v.Repo().Log().Quorum() == nil && m.rand.IntN(2) == 0 {
		m.history, m.doubtful = old, nil
		check(m.t, m.touch(".", 0o777, tree.Time{}), m.sync())
		m.faults.Away()
		m.restart()
		m.verifyConflict(other)
	} else {
		m.faults.Away()
		m.restart()
	}
	m.recuperate()
}

// fill has others take all the room on some disks for a while.
func (m *model) fill() {
	m.recuperate()
	m.faults.Fill(slices.DeleteFunc(m.members(), func(string) bool { return m.rand.IntN(3) == 0 })...)
	m.full = true
	for range 3 {
		m.editSome()
		_ = m.sync()
		_, _ = m.collect()
	}
	if m.verifyNow(); m.rand.IntN(2) == 0 {
		m.restart()
	}
	m.faults.Fill()
	m.full = false
	m.recuperate()
}
