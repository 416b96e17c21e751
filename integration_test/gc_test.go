package integration

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type collection struct {
	PacksRepacked int   `json:"packs_repacked"`
	FreedBytes    int64 `json:"freed_bytes"`
	Deferred      string
}

func (v *volume) gc(flags ...string) collection {
	v.t.Helper()
	return decode[collection](v.t, v.ok(append([]string{"gc", "--json"}, flags...)...))
}

func (v *volume) stored() int64 {
	_, size := usage(v.t, v.dirs...)
	return size
}

// overFresh returns what the peers hold, over what a new volume takes for the same tree.
func (v *volume) overFresh() float64 {
	fresh := newVolume(v.t).mount()
	tool(v.t, "rsync", "-a", v.mnt+"/", fresh.mnt)
	fresh.unmount()
	return float64(v.stored()) / float64(fresh.stored())
}

func TestGCAfterDeletingNineFilesInTen(t *testing.T) {
	t.Parallel()
	tree := filepath.Join(t.TempDir(), "tree") + "/"
	tool(t, "cp", "-a", filepath.Join(goSource(t), sized("cmd", "")), tree)
	v := newVolume(t).mount()
	tool(t, "rsync", "-a", tree, v.mnt)
	random := rand.New(rand.NewPCG(1, 2))
	check(t, filepath.WalkDir(tree, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && random.IntN(10) > 0 {
			err = os.Remove(path)
		}
		return err
	}))
	tool(t, "rsync", "-a", "--delete", tree, v.mnt)
	v.remount()
	before, size := files(t, v.dirs...), v.stored()
	estimate := v.gc("--dry-run").FreedBytes
	equal(t, "the peers after a dry run", files(t, v.dirs...), before)
	freed := v.gc().FreedBytes
	between(t, "bytes reported over those freed", float64(freed)/float64(size-v.stored()), 0.99, 1.01)
	between(t, "the estimate, which leaves out the checkpoint, over those", float64(estimate)/float64(freed), 0.85, 1.01)
	between(t, "stored bytes over a fresh copy's", v.overFresh(), 0.9, 1.25)
	v.unmount()

	v.loseAllBut(1, 2, 4, 5).mount()
	tool(t, "diff", "-r", tree, v.mnt)
	v.unmount()
}

func TestGCFreesWhatWasOverwrittenWithinChunks(t *testing.T) {
	t.Parallel()
	const size, piece = 16 * mib, 64 << 10
	v := newVolume(t).mount().write(content{"image": size})
	want, other := randomBytes("image", size), randomBytes("other", size)
	file, err := os.OpenFile(v.path("image"), os.O_WRONLY, 0)
	check(t, err)
	for at := piece; at < size; at += 2 * piece {
		_, err := file.WriteAt(want[at:][:copy(want[at:at+piece], other[at:])], int64(at))
		check(t, err)
	}
	check(t, file.Close())
	v.gc()
	v.remount()
	between(t, "stored bytes over a fresh copy's", v.overFresh(), 0.99, 1.05)
	got, err := os.ReadFile(v.path("image"))
	check(t, err)
	equal(t, "the content is right", string(got) == string(want), true)
	v.unmount()
}

// halfDead returns a mounted volume with one pack, most of which is of a deleted file.
func halfDead(t *testing.T) (v *volume, kept content) {
	v = newVolume(t).store(content{"kept": mib, "doomed": 7 * mib}).mount("--keep-undo", "0")
	check(t, os.Remove(v.path("doomed")))
	v.remount()
	return v, content{"kept": mib}
}

func TestMountCollectsAndCheckpointsByItself(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mountWatched("--keep-undo", "0").write(content{"kept": mib, "doomed": 7 * mib})
	check(t, os.Remove(v.path("doomed")))
	c := content{"kept": mib}
	for i := range 150 {
		c[fmt.Sprint(i)] = 100
		check(t, writeSynced(v.path(fmt.Sprint(i)), 100))
	}
	eventually(t, "the space is freed, and small packs are merged", func() bool { return v.status("healthy").StoredBytes < 2*mib })
	eventually(t, "the log is trimmed", func() bool { return len(v.objects(0, "log/*")) < 30 && len(v.fragments(0)) < 17 })
	v.unmount()
	v.loseAllBut(0, 1, 2, 3).readsBack(c)
}

func TestRepackWaitsForAPeerThatIsAway(t *testing.T) {
	t.Parallel()
	v, kept := halfDead(t)
	restore := v.hide(2)
	contains(t, v.gc().Deferred, "lose redundancy")
	restore()
	v.status("healthy")
	between(t, "packs repacked", v.gc().PacksRepacked, 1, 2)
	v.unmount()
	v.survivesAnyTwo(kept)
}

func TestListingThatFailsDuringGCDeletesNothingOnItsWord(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	// The repair leaves an old generation on a peer that then cannot be listed.
	old := v.fragment(0)
	tool(t, "cp", old, v.root)
	check(t, os.Remove(old))
	v.scrub("healthy")
	tool(t, "cp", filepath.Join(v.root, filepath.Base(old)), old)
	dir := filepath.Dir(v.fragment(1))
	check(t, os.Rename(dir, dir+".real"))
	check(t, os.Symlink(filepath.Base(dir), dir))
	before := files(t, v.dirs...)
	contains(t, v.exits(1, "gc").stdout, "too many levels")
	equal(t, "the peers", files(t, v.dirs...), before)

	check(t, os.Remove(dir))
	check(t, os.Rename(dir+".real", dir))
	v.gc()
	equal(t, "generations", len(v.fragments(0)), 1)
	v.survivesAnyTwo(onePack)
}

func TestGCBetweenAnUploadAndItsCommitSparesTheUpload(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount("--write-timeout", "1s")
	thaw := v.stickBeforeRecord("file")
	v.gc()
	equal(t, "fragments", len(v.fragments(5)), 1)
	thaw()
	v.ok("sync")
	v.scrub("healthy")
	v.unmount()
	v.readsBack(content{"file": mib})
}

func TestWhatACrashLeavesIsCollected(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount("--write-timeout", "1s")
	check(t, writeSynced(v.path("nameless"), mib))
	open, err := os.Open(v.path("nameless"))
	check(t, err)
	check(t, os.Remove(v.path("nameless")))
	thaw := v.stickBeforeRecord("uncommitted")
	v.kill()
	_ = open.Close()
	thaw()
	for peer := 4; peer < 6; peer++ { // as if the kill had come midway
		records := v.objects(peer, "log/*")
		for _, record := range records[len(v.objects(0, "log/*")):] {
			check(t, os.Rename(record, record+".tmp-1"))
		}
		check(t, os.Rename(v.fragment(peer), v.fragment(peer)+".tmp-1"))
	}
	v.gc()
	for path := range files(t, v.dirs...) {
		if strings.Contains(path, ".tmp-") || strings.Contains(filepath.Dir(path), "packs-") {
			t.Errorf("%s is left", path)
		}
	}
}

func TestGCLeavesLiveAndForeignFilesAlone(t *testing.T) {
	t.Parallel()
	v := newVolume(t).store(onePack)
	live := v.fragment(0)
	foreign := []string{filepath.Join(v.dirs[0], ".DS_Store"), filepath.Join(filepath.Dir(live), "notes.txt")}
	for _, path := range foreign {
		check(t, os.WriteFile(path, []byte("mine"), 0o644))
	}
	want := v.fragments(0)
	v.store(content{"dead": mib}).mount()
	check(t, os.Remove(v.path("dead")))
	v.unmount()
	check(t, os.WriteFile(live+".tmp-1234", []byte("half"), 0o600))
	before := files(t, v.dirs...)
	contains(t, v.ok("gc", "--dry-run").stdout, "7 objects")
	equal(t, "the peers", files(t, v.dirs...), before)
	contains(t, v.ok("gc").stdout, "7 objects")
	equal(t, "what is left", v.fragments(0), want)
	equal(t, "foreign files", len(files(t, foreign...)), 2)
	v.survivesAnyTwo(onePack)
}
