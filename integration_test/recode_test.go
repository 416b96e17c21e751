package integration

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/testbed"
)

// recoding is what recode and status have in common.
type recoding struct {
	Code, Next       string
	N, K             int
	LossesSurvivable int `json:"losses_survivable"`
	OldCodes         []struct {
		Code  string
		Packs int
	} `json:"old_codes"`
}

func (r recoding) String() string { return fmt.Sprintf("%s %d %d", r.Code, r.N, r.K) }

func (v *volume) codes() recoding { return decode[recoding](v.t, v.run("status", "--json")) }

func (v *volume) recode(want string, flags ...string) recoding {
	v.t.Helper()
	r := decode[recoding](v.t, v.ok(append([]string{"recode", "--json"}, flags...)...))
	equal(v.t, "the code", r.String(), want)
	equal(v.t, "old codes", len(r.OldCodes), 0)
	return r
}

// recoversFromLast reads everything on a client that has only the last k peers.
func (v *volume) recoversFromLast(k int, c content) {
	v.t.Helper()
	lost := len(v.peers) - k
	defer v.hide(v.peerNumbers()[:lost]...)()
	other := plan(v.t)
	other.ok(append([]string{"recover", "--read-only"}, v.peers[lost:]...)...)
	other.readsBack(c)
}

// smallDisks makes packs small.
func smallDisks(t *testing.T, count int, size int64) *volume {
	v := plan(t)
	for range count {
		dir := filepath.Join(testbed.Tmpfs(t, size), "peer")
		v.withPeer(dir, dir)
	}
	return v
}

func TestRecodeThroughEveryCodeBesideWrites(t *testing.T) {
	t.Parallel()
	c := sample()
	v := newVolume(t).mount().write(c)
	for _, step := range []struct {
		flags, want string
		factor      float64
	}{
		{"--code rs", "rs 6 4", 1.5}, {"--code ommds -k 3", "ommds 6 3", 2}, {"--code hybrid", "hybrid 5 3", 2.66},
		{"--code replica", "replica 6 1", 6}, {"--code mbr", "mbr 6 4", 2.14}, {"--code rc -k 2", "rc 6 2", 4},
	} {
		stop, written := make(chan struct{}), make(chan content)
		go func() {
			more, pace := content{}, time.NewTicker(10*time.Millisecond)
			defer pace.Stop()
			for i := 0; ; i++ {
				name := fmt.Sprint(step.want, " ", i%8)
				if more[name] = 70_000 + i%1000; writeNoise(v.path(name), int64(more[name])) != nil {
					t.Error("a write failed during the recode")
				}
				select {
				case <-stop:
					written <- more
					return
				case <-pace.C:
				}
			}
		}()
		result := v.run(append([]string{"recode", "--json"}, strings.Fields(step.flags)...)...)
		close(stop)
		maps.Copy(c, <-written)
		equal(t, "exit status, with "+result.stderr, result.code, 0)
		v.ok("sync")
		r := v.codes()
		equal(t, "the code", r.String(), step.want)
		equal(t, "old codes", len(r.OldCodes), 0)
		equal(t, "losses survivable", r.LossesSurvivable, 6-r.K)

		v.unmount()
		v.ok("gc")
		_, stored := usage(t, v.dirs...)
		between(t, "storage factor", float64(stored)/float64(v.status("healthy").LogicalBytes), step.factor, step.factor*1.25)
		v.recoversFromLast(r.K, c)
		v.mount()
	}
	v.unmount()
}

func TestRecodeGoesOnAfterAKill(t *testing.T) {
	t.Parallel()
	c := content{"file": 8 * mib, "small": 100}
	v := smallDisks(t, 5, 32*mib).init("--code", "rs", "-k", "2").store(c)
	left := v.recodeOnePack("--code", "mbr", "-n", "4", "-k", "3")

	// The first run was in a process of its own, and the second is in a mount.
	v.mount()
	second := v.command("recode", "--bwlimit", "2MB")
	check(t, second.Start())
	c["meanwhile"] = mib
	v.write(content{"meanwhile": mib})
	eventually(t, "another pack is recoded", func() bool { return v.oldPacks() < left })
	check(t, second.Process.Signal(syscall.SIGSTOP)) // or it would take over from the mount
	v.kill()
	check(t, second.Process.Kill())
	_ = second.Wait()

	s := v.codes()
	equal(t, "the status", fmt.Sprint(s, s.LossesSurvivable, len(s.OldCodes), " ", s.Next), "mbr 4 3 1 1 rcfs recode")
	contains(t, v.ok("status").stdout, "still in code rs, n = 5, k = 2")
	v.refuses(1, "run rcfs recode first", "peer", "remove", v.peers[0])
	v.recoversFromLast(4, c)

	v.recoverAnew(v.peers...)
	contains(t, v.recode("mbr 4 3").Next, "rcfs recode -n 5")
	_, stored := usage(t, v.dirs...)
	// The recovered index does not know the upload that the kill may have cut short, so only a typed gc deletes that.
	between(t, "bytes stored", stored, 18*mib, 21*mib)
	v.ok("gc")
	_, stored = usage(t, v.dirs...)
	between(t, "bytes stored after gc", stored, 18*mib, 19*mib)
	v.ok("peer", "remove", v.peers[0])
	v.recoversFromLast(3, c)
}

func (v *volume) oldPacks() (packs int) {
	for _, old := range v.codes().OldCodes {
		packs += old.Packs
	}
	return packs
}

// recodeOnePack interrupts a recode once it has deleted a fragment, and returns how many packs are left.
func (v *volume) recodeOnePack(flags ...string) int {
	old := v.fragments(0)
	cmd := v.command(append([]string{"recode", "--bwlimit", "2MB"}, flags...)...)
	check(v.t, cmd.Start())
	eventually(v.t, "a pack is recoded", func() bool {
		for _, path := range old {
			if _, err := os.Stat(path); err != nil {
				return true
			}
		}
		return false
	})
	check(v.t, cmd.Process.Signal(os.Interrupt))
	_ = cmd.Wait()
	equal(v.t, "the exit status", cmd.ProcessState.ExitCode(), 1)
	return v.oldPacks()
}

func TestRecodeRefusesBeforeChangingAnything(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(4).init().store(content{"file": mib})
	before := files(t, v.dirs...)
	for flags, cause := range map[string]string{
		"--code raid": "unknown code", "-k 4": "less than n=4", "-n 0": "at least 1", "-n 5": "needs 5 peers",
		"--code hybrid -n 4": "needs 5 peers", "--code replica -k 2": "choose k=1", "--code=": "name of a code",
	} {
		v.refuses(2, cause, append([]string{"recode"}, strings.Fields(flags)...)...)
	}
	restore := v.hide(0)
	v.refuses(1, "3 are online, and the code needs 4", "recode", "--code", "rs")
	v.refuses(1, "is to hold the full copy", "recode", "--code", "hybrid", "-n", "2")
	restore()
	contains(t, v.ok("recode", "--code", "rs", "--dry-run").stdout, "Would recode the 1.0 MiB needed of 1 pack")
	v.recode("rc 4 3")
	equal(t, "the peers", files(t, v.dirs...), before)
}

func TestRecodeNeedsLittleRoomAndCountsTheFullCopy(t *testing.T) {
	t.Parallel()
	c := content{"file": 12 * mib}
	v := smallDisks(t, 4, 8*mib).init("--code", "mbr", "-k", "3").store(c)
	// Half of the data fits on each peer, but not all of it on the first.
	v.refuses(1, "have room for", "recode", "--code", "hybrid", "-k", "2")
	v.recode("rs 4 3", "--code", "rs")
	v.recode("rs 4 2", "-k", "2")

	large := filepath.Join(testbed.Tmpfs(t, 14*mib), "peer")
	v.ok("peer", "replace", v.peers[0], large)
	v.peers[0], v.dirs[0] = large, large
	v.recode("hybrid 3 2", "--code", "hybrid")
	v.status("healthy")
	v.recoversFromLast(2, c)
}
