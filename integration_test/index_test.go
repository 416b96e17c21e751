package integration

import (
	"bytes"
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
	v.rotInIndex(randomBytes("new", oneChunk))
	v.refuses(1, "peers in reach lack", "mount", v.mnt)
	restore()
	v.readsBack(content{"old": mib, "new": oneChunk})
}

func TestIndexThatRotsWhileMountedMakesNoCheckpoint(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": oneChunk}).mount()
	v.churn()
	before := v.objects(0, "log/*")
	v.rotInIndex(randomBytes("file", oneChunk))
	v.refuses(1, "mount again", "gc")
	v.wantEIO("file")
	equal(t, "the log", v.objects(0, "log/*"), before)
	v.unmount()
	v.readsBack(content{"file": oneChunk})
}

func TestRotFromBeforeACleanUnmountIsStillFound(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": oneChunk}).mount()
	v.rotInIndex(randomBytes("file", oneChunk))
	v.remount()
	contains(t, v.ok("status").stdout, "rebuilt from the peers")
	v.compare(content{"file": oneChunk})
	v.unmount()
}

// No file of this size is cut.
const oneChunk = 200_000

// rotInIndex changes the hash of a chunk in one of the two places that hold it.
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
	fragments, rebuilt := v.fragments(0), 0
	for at := 0; at < len(old); at += page {
		if bytes.Equal(old[at:at+page], current[at:at+page]) {
			continue
		}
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
	between(t, "pages whose loss had the index rebuilt", rebuilt, 10, 30)
}

// Every block that such a read fetches is sound, so only the chunk's hash can tell.
func TestRottenOffsetInTheIndexGivesNoWrongBytes(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": 2 * mib})
	path := filepath.Join(v.state, "index.db")
	tool(t, "sqlite3", path, "UPDATE chunks SET start = start - 8 WHERE start > 0")
	v.mount().wantEIO("file")
	v.unmount()

	check(t, os.Remove(path))
	v.readsBack(content{"file": 2 * mib})
}
