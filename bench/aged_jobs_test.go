package bench

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/testbed"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

func (a agedTrial) mountAndAsk(int) {
	v := a.v
	a.do(mountJob, func() { v.MountWithDefaults() })
	a.do(statusJob, func() { v.Status("healthy") })
	a.do(unmountJob, v.Unmount)
	a.do(unmountedStatusJob, func() { v.Status("healthy") })
}

// collectOneFile deletes a file that has a pack to itself, and that no snapshot has.
func (a agedTrial) collectOneFile(run int) {
	v := a.v
	others := v.Fragments(0)
	path := v.Mount().Path(fmt.Sprint("doomed", run))
	expect.NoError(a.t, harness.WriteSynced(path, mib))
	expect.NoError(a.t, os.Remove(path))
	v.Unmount()
	expect.Equal(a.t, "fragments before gc", len(v.Fragments(0)), len(others)+1)
	a.do(gcJob, func() { v.OK("gc") })
	expect.Equal(a.t, "whether gc has deleted the file's fragment, and no other", slices.Equal(v.Fragments(0), others), true)
}

// snapshots returns their names, oldest first.
func (a agedTrial) snapshots() (names []string) {
	for _, s := range harness.Decode[struct{ Snapshots []struct{ Name string } }](a.t, a.v.OK("snapshot", "list", "--json")).Snapshots {
		names = append(names, s.Name)
	}
	return names
}

// quietNight is the nightly script of the guide with one changed file, and an unmount. It prunes the oldest snapshot.
func (a agedTrial) quietNight(run int) {
	v, before, name := a.v, a.snapshots(), fmt.Sprint("night", run)
	notes := filepath.Join(a.documents(), "notes")
	expect.NoError(a.t, os.WriteFile(notes, harness.RandomBytes(name, 5000+run), 0o644))
	a.do(nightJob, func() {
		v.MountWithDefaults()
		harness.Tool(a.t, "rsync", "-aHAX", "--delete", a.documents(), v.Mnt)
		v.OK("snapshot", "create", name)
		v.OK("snapshot", "prune", "--keep-last", fmt.Sprint(len(before)))
		v.Status("healthy")
		v.Unmount()
	})
	expect.Equal(a.t, "the snapshots", a.snapshots(), append(before[1:], name))
	harness.Tool(a.t, "cmp", notes, v.Mount().Path(filepath.Join(".snapshots", name, "documents", "notes")))
	v.Unmount()
}

// deleteSnapshot deletes one of the generated nights in the middle.
func (a agedTrial) deleteSnapshot(int) {
	before := a.snapshots()
	middle := (len(before) - *benchRuns) / 2
	a.do(forgetJob, func() { a.v.OK("snapshot", "delete", before[middle]) })
	expect.Equal(a.t, "the snapshots", a.snapshots(), slices.Delete(before, middle, middle+1))
}

// outage hides half of the peers. A status that names every file of every snapshot would not end, hence the cap.
func (a agedTrial) outage() {
	v := a.v
	restore, patience := v.Hide(0, 2, 4), v.Timeout
	v.Timeout = *benchCap
	for range *benchRuns {
		var r harness.Result
		a.cold()
		c := a.costOf(outageJob, func() { r = v.Run("status", "--json") })
		if c.seconds >= benchCap.Seconds() {
			a.note(score.Sample{Figure: outageJob.time.Of(a.subject), Value: benchCap.Seconds(), Over: true})
			break
		}
		expect.Equal(a.t, "the exit status", r.Code, 4)
		expect.Equal(a.t, "the state", harness.Decode[harness.Status](a.t, r).State, "unavailable")
		a.recordCost(outageJob, c)
	}
	v.Timeout = patience
	restore()
	v.Status("healthy")
}

// overSSH gives the peers addresses on an SSH server, until restore is called.
func (a agedTrial) overSSH() (links []*testbed.Relay, restore func()) {
	ssh, path := testbed.NewSSH(a.t), filepath.Join(a.v.State, "volume.json")
	server := ssh.Server(a.t, testbed.ServerOptions{})
	local, err := os.ReadFile(path)
	expect.NoError(a.t, err)
	remote := local
	for _, dir := range a.v.Dirs {
		relay, name := server.Relay(a.t), filepath.Base(dir)
		expect.NoError(a.t, os.Symlink(dir, server.Dir(name)))
		remote, links = bytes.ReplaceAll(remote, []byte(dir), []byte(relay.Peer(name))), append(links, relay)
	}
	expect.NoError(a.t, os.WriteFile(path, remote, 0o600))
	a.v.Env = []string{"RCFS_SSH_COMMAND=" + ssh.Command()}
	return links, func() { expect.NoError(a.t, os.WriteFile(path, local, 0o600)) }
}

// idle watches a new mount until its scrubber has had its first look at the peers. That begins after two seconds.
func (a agedTrial) idle() {
	const step, atRest = 5 * time.Second, 256 << 10
	links, restore := a.overSSH()
	a.cold()
	a.v.MountWithDefaults("--no-gc")
	began := downloaded(links)
	c := a.costOf(idleJob, func() {
		time.Sleep(step)
		for last := int64(math.MinInt32); downloaded(links)-last > atRest; time.Sleep(step) {
			last = downloaded(links)
		}
	})
	a.record(idleTraffic, float64(downloaded(links)-began)/float64(len(links))/1024)
	a.record(idleJob.read, c.read)
	a.record(idleJob.peak, c.peak)
	a.v.Status("healthy")
	a.v.Unmount()
	restore()
}

// recover is given all peers. It would look for the others where they were generated, and not at their copies.
func (a agedTrial) recover() {
	v, snapshots := a.v, a.snapshots()
	before := v.Status("healthy")
	expect.NoError(a.t, os.RemoveAll(v.State))
	var after harness.Status
	c := a.do(recoverJob, func() { after = v.Recover("healthy", v.Peers...) })
	a.record(recoverPerMillion, c.seconds*1e6/float64(a.files))
	a.record(recoverWritten, c.written)
	a.record(recoveredPerFile, indexBytes(v)/float64(a.files))
	expect.Equal(a.t, "the size of the files", after.LogicalBytes, before.LogicalBytes)
	expect.Equal(a.t, "the size of their chunks", after.DeduplicatedBytes, before.DeduplicatedBytes)
	expect.Equal(a.t, "the snapshots", a.snapshots(), snapshots)
}

// checkpoint deletes a part of the last checkpoint from all peers, so that a scrub has to make a new one.
func (a agedTrial) checkpoint() {
	const parts = "log/part-*"
	v := a.v
	old := v.Objects(0, parts)
	if len(old) == 0 {
		return // the volume is too small to have any
	}
	for peer := range v.Dirs {
		expect.NoError(a.t, os.Remove(v.Objects(peer, "log/"+filepath.Base(old[0]))[0]))
	}
	a.do(checkpointJob, func() { v.Scrub("healthy", "--quick") })
	made := slices.DeleteFunc(v.Objects(0, parts), func(path string) bool { return slices.Contains(old, path) })
	expect.Between(a.t, "the parts of the new checkpoint", len(made), 1, math.MaxInt)
}

// crash kills a mount that has just committed many files. Their hashes fall all over the index, which makes its write-ahead log long.
func (a agedTrial) crash(run int) {
	v, count := a.v, max(1, int(scaled(10)))*filesPerDirectory
	writeSmallFiles(v.Mount(), run*count, (run+1)*count)
	v.Kill()
	a.record(crashLog, float64(harness.SizeOf(a.t, filepath.Join(v.State, "index.db-wal")))/mib)
	a.do(crashJob, func() { v.MountWithDefaults() })
	sampleSmallFiles(v, (run+1)*count)
	v.Unmount()
}
