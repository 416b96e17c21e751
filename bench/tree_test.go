package bench

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

type benchTree struct {
	dir   string
	files int
	size  int64
}

// scaledTree returns Go's source, or below the full scale a copy of its first files.
func scaledTree(t *testing.T) (tree benchTree) {
	tree.dir = harness.GoSource(t)
	if *benchScale < 1 {
		all, _ := harness.Usage(t, tree.dir)
		part := t.TempDir()
		harness.Shell(t, tree.dir, `find . -type f | LC_ALL=C sort | sed -n "1,$1p" | rsync -a --files-from=- . "$2"`, fmt.Sprint(scaled(int64(all))), part)
		tree.dir = part
	}
	tree.files, tree.size = harness.Usage(t, tree.dir)
	return tree
}

func (tr *trial) sourceTree() {
	copyTime := rsyncTime.Of(tr.subject)
	if slices.ContainsFunc(tr.board.Samples, func(s score.Sample) bool { return s.Figure == copyTime && s.Over }) {
		return // it would be stopped again
	}
	warm(tr.t, tr.tree.dir)
	s, finished := tr.newStore(), true
	seconds := tr.seconds(rsyncTime, func() {
		if g, ok := s.(*glusterStore); ok {
			finished = g.copyTreeWithinCap(tr.tree.dir)
		} else {
			expect.Equal(tr.t, "whether the first copy changed anything", s.copyTree(tr.tree.dir), true)
		}
	})
	if !finished {
		tr.note(score.Sample{Figure: copyTime, Value: benchCap.Seconds(), Over: true})
		return // there is no tree for the other workloads
	}
	if tr.wants("rsync") {
		tr.record(rsyncTime, seconds)
	}
	if tr.wants("rsync-again") {
		s.dropCaches()
		tr.time(againTime, func() { expect.Equal(tr.t, "whether the second copy changed anything", s.copyTree(tr.tree.dir), false) })
	}
	s.dropCaches()
	if tr.wants("tar") {
		tr.tar(s)
	}
	s.verifyTree(tr.tree.dir)
}

func (tr *trial) tar(s store) {
	var uncoded float64
	if tr.volume != nil {
		uncoded = float64(tr.volume.Status("healthy").StoredBytes) / (6 * rcFragment)
		s.dropCaches()
	}
	var size int64
	// What is stored includes padding and tags, which a read need not fetch.
	fetched := tr.fetching(int64(uncoded/2), func() { tr.time(tarTime, func() { size = s.tarTree() }) })
	expect.Between(tr.t, "the size of the archive", size, tr.tree.size, 2*tr.tree.size+int64(tr.tree.files)*4096)
	if tr.subject == ours {
		tr.record(treeStored, uncoded/mib)
		tr.record(tarFetched, fetched/uncoded)
	}
}

// copyTreeWithinCap reports whether the copy ended in time. One that did not must have got somewhere.
func (s *glusterStore) copyTreeWithinCap(source string) bool {
	const timedOut = 124
	out, err := exec.Command("timeout", fmt.Sprint(benchCap.Seconds()), "rsync", "-ai", source+"/", s.tree()).CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == timedOut {
		expect.Contains(s.t, string(out), "+++")
		return false
	} else if err != nil {
		s.t.Fatalf("rsync: %v\n%s", err, out[max(0, len(out)-2000):])
	}
	flushDisk(s.t)
	return true
}
