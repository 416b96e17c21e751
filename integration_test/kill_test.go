package integration

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"
)

var kills = flag.Int("kills", 5, "how often the mount is killed during an rsync")

// evolve rewrites, adds and removes files of a tree. Many keep their sizes, so that only the
// mtime tells rsync to copy them.
func evolve(t *testing.T, tree string, random *rand.Rand, round int) {
	for range 60 {
		number := random.IntN(300)
		path, size := filepath.Join(tree, fmt.Sprint("dir", number%7), fmt.Sprint(number)), 1+number*number%20_000
		if number%30 == 0 {
			size += 2 * mib
		}
		if random.IntN(5) == 0 {
			check(t, os.RemoveAll(path))
			continue
		}
		check(t, os.MkdirAll(filepath.Dir(path), 0o755))
		check(t, os.WriteFile(path, randomBytes(fmt.Sprint(round, path), size), 0o644))
		check(t, os.Chtimes(path, time.Time{}, time.Unix(int64(1e9+10*round), 0)))
	}
}

func TestKillsDuringRsyncLeaveAPastState(t *testing.T) {
	t.Parallel()
	t.Run("plain", func(t *testing.T) { killDuringRsync(t, planOnDisk(t).withDirs(6).init()) })
	t.Run("encrypted", func(t *testing.T) { killDuringRsync(t, newEncrypted(t)) })
}

func killDuringRsync(t *testing.T, v *volume) {
	random, tree := rand.New(rand.NewPCG(1, 2)), t.TempDir()+"/"
	v.mountWatched()
	copyTree := []string{"-a", "--delete", tree, v.path("tree")}
	var synced int
	for round, killed := 0, 0; killed < *kills; round++ {
		evolve(t, tree, random, round)
		rsync := exec.CommandContext(t.Context(), "rsync", append(copyTree, "--bwlimit=3m", []string{"--inplace", "--whole-file"}[round%2])...)
		check(t, rsync.Start())

		// The fsyncs keep commits going, so that most kills land within one.
		acknowledged := content{}
		var others sync.WaitGroup
		others.Go(func() {
			for i := 0; round%4 > 0; i++ {
				name, size := fmt.Sprint("synced", round, "-", i), 1+i*i*9973%300_000
				if writeSynced(v.path(name), int64(size)) != nil {
					return
				}
				acknowledged[name] = size
			}
		})
		gc := v.command("gc")
		if round%3 == 0 {
			check(t, gc.Start())
		}
		time.Sleep(time.Duration(random.IntN(700)) * time.Millisecond)
		v.kill()
		if gc.Process != nil {
			_, _ = gc.Process.Kill(), gc.Wait()
		}
		if others.Wait(); rsync.Wait() != nil {
			killed++
		}

		if round%10 == 4 {
			check(t, os.RemoveAll(v.state))
			v.ok(append([]string{"recover"}, v.peers...)...)
		}
		v.mountWatched().compare(acknowledged)
		synced += len(acknowledged)
		tool(t, "rsync", copyTree...)
		tool(t, "diff", "-r", tree, v.path("tree"))
		old, err := filepath.Glob(v.path("synced*"))
		check(t, err)
		check(t, removeAll(old))
		v.ok("sync")
	}
	t.Logf("%d kills during rsync, %d files acknowledged", *kills, synced)
	v.gc()
	v.remount()
	tool(t, "diff", "-r", tree, v.path("tree"))
	v.scrub("healthy")
	v.unmount()
}
