package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// describeTree lists all that a removal changes.
func (v *volume) describeTree() string {
	return shell(v.t, v.mnt, `find . -printf '%p %y %n %s %T@ %C@\n' | sort`)
}

// cutPower kills the mount, and mounts what the peers hold.
func (v *volume) cutPower() {
	v.kill()
	check(v.t, syscall.Unmount(v.mnt, syscall.MNT_DETACH))
	check(v.t, os.RemoveAll(v.state))
	v.ok(append([]string{"recover"}, v.peers...)...)
	v.mount()
}

func TestRemovalDoesNotOvertakeAStuckChange(t *testing.T) {
	t.Parallel()
	for _, script := range []string{"cp a b; rm a", "mv new b; rm a", "chmod 0 a; rm a", "ln a b; rm a; rm b"} {
		t.Run(script, func(t *testing.T) {
			t.Parallel()
			v := onSmallDisks(t).store(content{"a": 3 * mib}).mount()
			before := v.describeTree()
			check(t, writeNoise(v.path("new"), 3*mib))
			shell(t, v.mnt, script)
			var free func()
			v.stick("empty", 0, func() { free = v.crowd(mib/16, 0, 1) })
			v.gc()
			v.refuses(1, "remove the files just written", "sync")
			v.exits(1, "unmount", "--force")
			v.reap()
			free()
			equal(t, "the tree", v.mount().describeTree(), before)
			v.compare(content{"a": 3 * mib})
			v.unmount()
		})
	}
}

func TestRemovalsThatGoAheadLeaveAStateThatTheTreeHad(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).mount()
	shell(t, v.mnt, `mkdir -p tree/sub stays; echo 1 > tree/sub/file; echo 2 > tree/linked; ln tree/linked stays/link; echo 3 > stays/open`)
	v.write(content{"later": mib}).write(content{"old": mib})
	open, err := os.Open(v.path("stays/open"))
	check(t, err)
	shell(t, v.mnt, "rm -r tree stays/open old")
	want := v.describeTree()
	check(t, writeNoise(v.path("new"), 3*mib))
	check(t, os.Remove(v.path("later")))
	var free func()
	v.stick("empty", 0, func() { free = v.crowd(mib/16, 0, 1) })
	packs := len(v.fragments(5))
	v.gc()
	between(t, "packs that are left", len(v.fragments(5)), 1, packs-1)
	text := make([]byte, 2)
	_, err = open.Read(text)
	check(t, err)
	equal(t, "the open file", string(text), "3\n")
	check(t, open.Close())
	check(t, syscall.Kill(v.PID, syscall.SIGSTOP))
	free()
	v.cutPower()
	equal(t, "the tree", v.describeTree(), want)
	v.compare(content{"later": mib})
	v.unmount()
}

func TestWaysOutOfAStuckCommit(t *testing.T) {
	t.Parallel()
	none := func(*volume) {}
	for name, c := range map[string]struct {
		before, after func(v *volume)
		left          content
	}{
		"old files were removed first": {
			before: func(v *volume) { shell(v.t, v.mnt, "rm old") }, after: none, left: content{"new": 4 * mib},
		},
		"a removed file is closed": {
			before: func(v *volume) {
				old, err := os.Open(v.path("old"))
				check(v.t, err)
				shell(v.t, v.mnt, "rm old")
				v.ok("sync")
				check(v.t, old.Close())
			},
			after: none, left: content{"new": 4 * mib},
		},
		"move the new file off and back": {
			before: none,
			after: func(v *volume) {
				shell(v.t, v.mnt, "rm old; mv new ..")
				eventually(v.t, "the space is freed", func() bool { v.gc(); return v.freeBytes() > 8*mib })
				shell(v.t, v.mnt, "mv ../new .")
			},
			left: content{"new": 4 * mib},
		},
		"delete a snapshot": {
			before: func(v *volume) {
				v.ok("snapshot", "create", "past")
				shell(v.t, v.mnt, "rm old")
				v.ok("sync")
			},
			after: func(v *volume) { v.ok("snapshot", "delete", "past") }, left: content{"new": 4 * mib},
		},
		"free space on the disk": {
			before: none,
			after:  func(v *volume) { check(v.t, os.Remove(filepath.Join(v.dirs[0], "filler"))) },
			left:   content{"old": 20 * mib, "new": 4 * mib},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			v := onSmallDisks(t).store(content{"old": 20 * mib}).mount()
			c.before(v)
			v.stick("new", 4*mib, func() { v.crowd(mib/16, 0) })
			v.wantFull(0)
			c.after(v)
			eventually(t, "the commit goes through", func() bool { v.gc(); return v.run("sync").code == 0 })
			v.scrub("healthy")
			v.cutPower()
			v.compare(c.left)
			equal(t, "files", len(files(t, v.mnt))-1, len(c.left))
			v.unmount()
		})
	}
}

func TestRemovalGoesAheadOnDisksWithNoByteFree(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).store(content{"old": 20 * mib}).mount()
	check(t, os.Remove(v.path("old")))
	v.stick("new", 4*mib, func() { v.crowd(0, 0, 1, 2, 3, 4, 5) })
	eventually(t, "the commit goes through", func() bool { v.gc(); return v.run("sync").code == 0 })
	v.cutPower()
	v.compare(content{"new": 4 * mib})
	equal(t, "files and the root", len(files(t, v.mnt)), 2)
	v.unmount()
}

func TestRemovingWhatIsStuckWorksOnDisksWithNoByteFree(t *testing.T) {
	t.Parallel()
	v := onSmallDisks(t).store(content{"old": 8 * mib}).mount()
	// The names alone are more than all the ballast makes room for.
	var names []string
	for i := range 700 {
		names = append(names, v.path(fmt.Sprintf("%x", randomBytes(fmt.Sprint(i), 120))))
		check(t, writeNoise(names[i], 0))
	}
	v.ok("sync")
	v.stick("new", 4*mib, func() { v.crowd(0, 0, 1, 2, 3, 4, 5) })
	check(t, removeAll(append(names, v.path("new"), v.path("old"))))
	eventually(t, "the commit goes through", func() bool { return v.run("sync").code == 0 })
	v.gc()
	v.write(content{"new": 2 * mib}).cutPower()
	v.compare(content{"new": 2 * mib})
	equal(t, "files and the root", len(files(t, v.mnt)), 2)
	v.unmount()
}
