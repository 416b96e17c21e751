package bench

import (
	"math"
	"slices"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
)

// rcfsStore is a (6,4) volume on directories.
type rcfsStore struct {
	directory
	v *harness.Volume
}

// newRcfs mounts with the default settings.
func (tr *trial) newRcfs() rcfsStore { return tr.initRcfs(newVolume(tr.t, tr.t.TempDir()).WithDirs(6)) }

func (tr *trial) initRcfs(v *harness.Volume) rcfsStore {
	switch tr.subject {
	case encrypted:
		v.Env = []string{"RCFS_PASSWORD=" + benchPassphrase}
		v.Init("--encrypt")
	case reedSolomon:
		v.Init("--code", "rs")
	default:
		v.Init()
	}
	return tr.adopt(v.MountWithDefaults())
}

func (tr *trial) adopt(v *harness.Volume) rcfsStore {
	tr.volume = v
	tr.t.Cleanup(func() {
		if v.PID != 0 && !tr.t.Failed() {
			v.Unmount()
		}
	})
	return rcfsStore{directory{tr.t, v.Mnt}, v}
}

func (s rcfsStore) copyTree(source string) bool {
	changes := harness.Tool(s.t, "rsync", "-ai", source+"/", s.tree())
	s.v.OK("sync")
	flushDisk(s.t)
	return changes != ""
}

func (s rcfsStore) evict() { evict(s.t, append(slices.Clone(s.v.Dirs), s.v.State)...) }

// dropCaches mounts without the background scrubber, whose reads would count as the workload's.
func (s rcfsStore) dropCaches() {
	if s.v.PID != 0 {
		s.v.Unmount()
	}
	s.v.Mount()
	s.evict()
}

// without runs some work on a cold mount that lacks some peers.
func (s rcfsStore) without(peers []int, work func()) {
	s.v.Unmount()
	restore := s.v.Hide(peers...)
	s.v.Mount()
	s.v.Status("degraded")
	s.evict()
	work()
	s.v.Unmount()
	restore()
	s.v.Mount()
}

// refill regenerates so many fragments of a wiped peer.
func (s rcfsStore) refill(fragments int, flags ...string) harness.Report {
	r := s.v.Scrub("healthy", append(flags, "--quick")...)
	expect.Equal(s.t, "fragments repaired", r.FragmentsRepaired, fragments)
	return r
}

// lose wipes a peer, and returns how many fragments it had.
func (s rcfsStore) lose(peer int) int {
	fragments := len(s.v.Fragments(peer))
	expect.Between(s.t, "fragments lost", fragments, 1, math.MaxInt)
	s.v.Wipe(peer)
	return fragments
}
