package integration

import (
	"path/filepath"
	"slices"
	"testing"
)

// withoutFUSE runs a command on a machine that has no /dev/fuse.
var withoutFUSE = []string{"unshare", "-m", "sh", "-c", `mount -t tmpfs none /dev && mknod -m 666 /dev/null c 1 3 && exec "$@"`, "sh"}

func TestEveryKindOfFileGoesRoundAllFourWays(t *testing.T) {
	t.Parallel()
	v, source := newEncrypted(t), filepath.Join(oddTree(t), "tree")
	shell(t, filepath.Dir(source), `mkdir tree; find . -mindepth 1 -maxdepth 1 ! -name tree -exec mv -t tree {} +; cd tree
		head -c 3M /dev/urandom >large; ln large a/large; : >empty; ln -P a/link twin; ln fifo a/fifo; mkdir closed; echo 1 >closed/file; chmod 500 closed`)
	want := describe(t, filepath.Dir(source), true)

	v.wrapper = withoutFUSE
	v.backup(0, "--into", "by-backup", source)
	v.wrapper = nil
	v.mount()
	shell(t, v.mnt, `rsync -aHAXS --modify-window=-1 "$1" by-rsync/`, source)
	v.backup(0, "--into", "beside-the-mount", source)
	v.unmount()
	v.loseAllBut(0, 2, 3, 5)

	for _, way := range []string{"by-backup", "by-rsync", "beside-the-mount"} {
		restored, copied := t.TempDir(), t.TempDir()
		v.wrapper = withoutFUSE
		v.ok("restore", way+"/tree", restored)
		v.wrapper = nil
		v.mount()
		tool(t, "cp", "-a", v.path(way+"/tree"), copied)
		v.unmount()
		for _, dir := range []string{restored, copied} {
			equal(t, way, describe(t, dir, true), want)
			equal(t, "the holes", tool(t, "stat", "-c", "%b", dir+"/tree/sparse"), tool(t, "stat", "-c", "%b", source+"/sparse"))
		}
	}
}

func TestAnOrdinaryUserBacksUpAndRestoresWithoutFUSE(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(6)
	docs := v.source(`mkdir -p a/closed; head -c 2M /dev/urandom >a/closed/large; ln a/closed/large twin; ln -s nowhere link; mkfifo fifo
		echo 1 >note; setfattr -n user.a -v 1 note; setfacl -m u:1234:r note; chmod 400 note twin; chmod 500 a/closed`)
	v.giveToNobody()
	v.wrapper = slices.Concat(withoutFUSE, v.wrapper)
	v.init().backup(0, docs)
	v.refuses(1, "restore", "mount", v.mnt)

	shell(t, v.root, `rm -r state peer1 peer4`)
	v.ok("recover", v.peers[5])
	v.ok("restore", "--snapshot", "latest", "/docs", "back")
	equal(t, "the files", describe(t, filepath.Join(v.root, "back/docs"), true), describe(t, docs, true))
}
