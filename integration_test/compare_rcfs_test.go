package integration

import (
	"math"
	"slices"
)

// rcfsStore is a (6,4) volume on directories.
type rcfsStore struct {
	directory
	v *volume
}

// newRcfs mounts with the default settings.
func (tr *trial) newRcfs() rcfsStore { return tr.initRcfs(planOnDisk(tr.t).withDirs(6)) }

func (tr *trial) initRcfs(v *volume) rcfsStore {
	switch tr.subject {
	case encrypted:
		v.env = []string{"RCFS_PASSWORD=" + benchPassphrase}
		v.init("--encrypt")
	case reedSolomon:
		v.init("--code", "rs")
	default:
		v.init()
	}
	return tr.adopt(v.mountWatched())
}

func (tr *trial) adopt(v *volume) rcfsStore {
	tr.volume = v
	tr.t.Cleanup(func() {
		if v.pid != 0 && !tr.t.Failed() {
			v.unmount()
		}
	})
	return rcfsStore{directory{tr.t, v.mnt}, v}
}

func (s rcfsStore) copyTree(source string) bool {
	changes := tool(s.t, "rsync", "-ai", source+"/", s.tree())
	s.v.ok("sync")
	flushDisk(s.t)
	return changes != ""
}

func (s rcfsStore) evict() { evict(s.t, append(slices.Clone(s.v.dirs), s.v.state)...) }

// chill mounts without the background scrubber, whose reads would count as the workload's.
func (s rcfsStore) chill() {
	if s.v.pid != 0 {
		s.v.unmount()
	}
	s.v.mount()
	s.evict()
}

// without runs some work on a cold mount that lacks some peers.
func (s rcfsStore) without(peers []int, work func()) {
	s.v.unmount()
	restore := s.v.hide(peers...)
	s.v.mount()
	s.v.status("degraded")
	s.evict()
	work()
	s.v.unmount()
	restore()
	s.v.mount()
}

// refill regenerates so many fragments of a wiped peer.
func (s rcfsStore) refill(fragments int, flags ...string) report {
	r := s.v.scrub("healthy", append(flags, "--quick")...)
	equal(s.t, "fragments repaired", r.FragmentsRepaired, fragments)
	return r
}

// lose wipes a peer, and returns how many fragments it had.
func (s rcfsStore) lose(peer int) int {
	fragments := len(s.v.fragments(peer))
	between(s.t, "fragments lost", fragments, 1, math.MaxInt)
	s.v.wipe(peer)
	return fragments
}
