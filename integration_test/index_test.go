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
	v.refuses(1, "rebuilt from the peers", "gc")
	check(t, os.Remove(index))
	v.readsBack(c)
	v.readsBack(onePack)
	v.ok("gc")
	equal(t, "the peers", files(t, v.dirs...), before)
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
	fragments, refused := v.fragments(0), 0
	for at := 0; at < len(old); at += page {
		if bytes.Equal(old[at:at+page], current[at:at+page]) {
			continue
		}
		check(t, os.WriteFile(index, slices.Concat(current[:at], old[at:at+page], current[at+page:]), 0o600))
		if r := v.run("gc"); r.code != 0 {
			contains(t, r.stderr, "rebuilt from the peers")
			v.refuses(1, "rebuilt from the peers", "mount", v.mnt)
			v.refuses(1, "rebuilt from the peers", "scrub")
			refused++
		} else {
			v.readsBack(content{"old": mib, "new": mib})
		}
		equal(t, "the fragments", v.fragments(0), fragments)
	}
	between(t, "pages whose loss was refused", refused, 10, 20)
}

// Every block that such a read fetches is sound, so only the chunk's hash can tell.
func TestRottenOffsetInTheIndexGivesNoWrongBytes(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(content{"file": 2 * mib}).mount()
	data, err := os.ReadFile(v.path("file"))
	check(t, err)
	v.unmount()

	path := filepath.Join(v.state, "index.db")
	index, err := os.ReadFile(path)
	check(t, err)
	oneMiB, hash := []byte{0x10, 0, 0}, blake3.Sum256(data[mib:])
	row := bytes.Index(index, slices.Concat(oneMiB, oneMiB, hash[:])) // start, length, hash
	between(t, "the place of the second chunk's row", row, 0, len(index))
	index[row] = 0x08
	check(t, os.WriteFile(path, index, 0o600))
	v.mount().wantEIO("file")
	v.unmount()

	check(t, os.Remove(path))
	v.readsBack(content{"file": 2 * mib})
}
