package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/zeebo/blake3"
)

func TestIndexIsCaughtUpOrRebuiltFromThePeers(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	index := filepath.Join(v.state, "index.db")
	tool(t, "cp", index, index+".old")
	c := sample()
	v.store(c).wipe(0)
	v.scrub("healthy")
	v.report("peer", "replace", v.peers[1], "new")
	v.dirs[1] = filepath.Join(v.root, "new")
	before := files(t, v.dirs...)

	check(t, os.Rename(index+".old", index))
	v.readsBack(c)
	flip(t, index, 0)
	contains(t, v.ok("status").stdout, "rebuilt from the peers")
	v.readsBack(c)
	check(t, os.Truncate(index, sizeOf(t, index)/2))
	v.ok("gc")
	check(t, os.Remove(index))
	v.readsBack(c)
	v.readsBack(onePack)
	v.ok("gc")
	equal(t, "the peers", files(t, v.dirs...), before)
}

func TestIndexFromBeforeTheCheckpointIsRebuilt(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	index := filepath.Join(v.state, "index.db")
	tool(t, "cp", index, index+".old")
	c := v.checkpointed()
	check(t, os.Rename(index+".old", index))
	v.ok("gc")
	v.readsBack(c)
	v.readsBack(onePack)
}

func TestDamagedIndexIsNotReplacedByAnOlderState(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(5).init("-k", "2").store(content{"old": mib})
	restore := v.hide(3, 4)
	v.store(content{"new": oneChunk})
	restore()
	restore = v.hide(0, 1, 2)
	flip(t, filepath.Join(v.state, "index.db"), 0)
	v.refuses(1, "peers in reach lack", "mount", v.mnt)
	restore()
	v.readsBack(content{"old": mib, "new": oneChunk})
}

func TestIndexThatRotsWhileMountedIsRebuiltOnTheSpot(t *testing.T) {
	t.Parallel()
	c := content{"small": oneChunk}
	v := newVolume(t).store(c).mount()
	v.churn()
	v.rotInIndex(randomBytes("small", oneChunk))
	v.gc()
	v.scrub("healthy")
	contains(t, v.ok("status").stdout, "rebuilt from the peers")
	v.compare(c)
	v.write(onePack).unmount()
	v.loseAllBut(0, 1, 2, 3).readsBack(c)
	v.readsBack(onePack)
}

func TestRotFromBeforeACleanUnmountIsStillFound(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": oneChunk}).mount()
	v.rotInIndex(randomBytes("file", oneChunk))
	v.remount()
	v.compare(content{"file": oneChunk})
	v.scrub("healthy")
	contains(t, v.ok("status").stdout, "rebuilt from the peers")
	v.unmount()
}

// No file of this size is cut.
const oneChunk = 200_000

// rotInIndex changes the hash of a chunk where the index holds it.
func (v *volume) rotInIndex(chunk []byte) {
	hash := blake3.Sum256(chunk)
	for _, name := range []string{"index.db", "index.db-wal"} {
		path := filepath.Join(v.state, name)
		index, _ := os.ReadFile(path)
		if at := bytes.LastIndex(index, hash[:]); at >= 0 {
			index[at]++
			check(v.t, os.WriteFile(path, index, 0o600))
		}
	}
}

// A disk that loses one write leaves a page of the index as it was before.
func TestStalePageOfTheIndexGivesNoZerosAndDeletesNothing(t *testing.T) {
	t.Parallel()
	const page = 4096
	v := newVolume(t).store(content{"old": mib})
	index := filepath.Join(v.state, "index.db")
	old, err := os.ReadFile(index)
	check(t, err)
	v.store(content{"new": mib})
	current, err := os.ReadFile(index)
	check(t, err)
	sums, err := os.ReadFile(index + "-sums")
	check(t, err)
	fragments, rebuilt := v.fragments(0), 0
	for at := 0; at < len(old); at += page {
		if bytes.Equal(old[at:at+page], current[at:at+page]) {
			continue
		}
		check(t, os.WriteFile(index+"-sums", sums, 0o600))
		check(t, os.WriteFile(index, slices.Concat(current[:at], old[at:at+page], current[at+page:]), 0o600))
		_ = os.Remove(index + ".aside")
		if at/page%2 == 0 {
			v.ok("gc")
		}
		v.readsBack(content{"old": mib, "new": mib})
		if _, err := os.Stat(index + ".aside"); err == nil {
			rebuilt++
		}
		equal(t, "the fragments", v.fragments(0), fragments)
	}
	between(t, "pages whose loss had the index rebuilt", rebuilt, 8, 30)
}

func TestIndexThatAnotherProgramHasChangedIsRebuilt(t *testing.T) {
	t.Parallel()
	c := content{"file": 2 * mib}
	v := newVolume(t).store(c)
	tool(t, "sqlite3", filepath.Join(v.state, "index.db"), "DELETE FROM extents")
	v.readsBack(c)
}

func TestIndexOfAnotherVolumeIsNotUsed(t *testing.T) {
	t.Parallel()
	v, other := newVolume(t).store(content{"mine": mib}), newVolume(t).store(content{"theirs": mib})
	before := files(t, other.dirs...)
	shell(t, other.state, `cp index.db* history "$1"`, v.state)
	v.gc()
	v.readsBack(content{"mine": mib})
	v.status("healthy")
	equal(t, "the other volume's peers", files(t, other.dirs...), before)
}

// The home directory holds the state directory, so its backup has an older copy of all that is open.
func TestHomeIsRestoredOverTheLiveStateDirectory(t *testing.T) {
	t.Parallel()
	for name, restore := range map[string]string{
		"cp":    `cp -a mnt/home .`,
		"rsync": `rsync -aHAX --ignore-times mnt/home .`,
		"both":  `rsync -aHAX --ignore-times --inplace mnt/home/.state home/ && mkdir -p home/docs && ls mnt/home/docs | xargs -P8 -I{} cp -a mnt/home/docs/{} home/docs/`,
	} {
		for _, machineLost := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", machineLost), func(t *testing.T) {
				t.Parallel()
				v := plan(t).withDirs(3)
				v.state = filepath.Join(v.root, "home/.state")
				v.init().mountWatched()
				docs, c := filepath.Join(v.root, "home/docs"), content{}
				check(t, os.Mkdir(docs, 0o755))
				for night := range 2 {
					for i := range 4 {
						name := fmt.Sprint("home/docs/", night, i)
						c[name] = mib
						check(t, os.WriteFile(filepath.Join(v.root, name), randomBytes(name, mib), 0o644))
					}
					shell(t, v.root, `rsync -aHAX home mnt/ || [ $? = 24 ]`)
					v.ok("snapshot", "create")
				}
				want := describe(t, docs, false)
				if check(t, os.RemoveAll(docs)); machineLost {
					v.unmount()
					check(t, os.RemoveAll(filepath.Join(v.root, "home")))
					v.recover("healthy", v.peers...)
					v.mountWatched()
				}
				shell(t, v.root, restore)
				for name := range c {
					equal(t, name, describe(t, filepath.Join(v.root, name), false), describe(t, v.path(name), false))
				}
				equal(t, "the number of files", len(describe(t, docs, false)), len(want))
				v.refuses(1, "already mounted", "mount", v.mnt)
				v.write(onePack).gc()
				v.unmount()
				v.status("healthy")
				v.loseAllBut(0, 2).readsBack(c)
				v.readsBack(onePack)
			})
		}
	}
}

func TestFlippedBitsInTheIndexHarmNoPeer(t *testing.T) {
	t.Parallel()
	c := content{"kept": oneChunk, "small": 100, "repacked": 3000}
	v := newVolume(t).store(content{"doomed": oneChunk}).store(content{"kept": oneChunk, "small": 100, "repacked": 3000, "dropped": mib})
	v.wipe(0)
	v.scrub("healthy", "--quick") // so that the index holds coefficients
	v.checkpointed()
	v.mount()
	check(t, errors.Join(os.Remove(v.path("doomed")), os.Remove(v.path("dropped"))))
	v.ok("snapshot", "create", "before")
	v.unmount()
	restore := v.keep(append([]string{v.state}, v.dirs...)...)
	index := filepath.Join(v.state, "index.db")
	sound, err := os.ReadFile(index)
	check(t, err)
	rebuilt, flips := 0, sized(10, 1000)
	for seed := range uint64(flips) {
		random := rand.New(rand.NewPCG(seed, 0))
		restore()
		mounted := seed%4 == 0
		if mounted {
			v.mount()
		}
		at := random.IntN(len(sound))
		for seed%2 == 1 && sound[at] == 0 { // much of the file is unused
			at = random.IntN(len(sound))
		}
		file, err := os.OpenFile(index, os.O_WRONLY, 0)
		check(t, err)
		_, err = file.WriteAt([]byte{sound[at] ^ 1<<random.IntN(8)}, int64(at))
		check(t, errors.Join(err, file.Close()))

		v.ok("snapshot", "create", "after")
		v.wipe(1 + random.IntN(5))
		v.scrub("healthy", "--quick")
		if v.gc(); mounted {
			v.unmount()
		}
		if _, err := os.Stat(index + ".aside"); err == nil {
			rebuilt++
		}

		check(t, os.RemoveAll(v.state))
		v.recover("healthy", v.peers...)
		v.scrub("healthy", "--dry-run", "--sample", "100")
		back := v.hide(random.Perm(6)[:2]...)
		v.mount().compare(c)
		equal(t, "the snapshot", describe(t, v.path(".snapshots/after/kept"), false), describe(t, v.path("kept"), false))
		v.unmount()
		back()
	}
	t.Logf("%d of %d flips had the index rebuilt", rebuilt, flips)
	between(t, "flips that had the index rebuilt", rebuilt, flips/4, flips)
}
