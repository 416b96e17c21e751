//go:build fixture

package integration

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

var newFixture = flag.String("fixture", "", "the archive to make")

func TestWriteFixture(t *testing.T) {
	check(t, syscall.Mount("rcfs-test", filepath.Dir(fixtureRoot), "tmpfs", 0, "mode=0755"))
	t.Cleanup(func() { check(t, syscall.Unmount(filepath.Dir(fixtureRoot), syscall.MNT_DETACH)) })
	// The large file fills several stripes if it is not compressed, and its fragments still make a small archive.
	var large []byte
	for i := range 9 {
		large = append(large, bytes.Repeat(randomBytes(fmt.Sprint(i), 64), 4500)...)
	}
	source := oddTree(t)
	check(t, os.WriteFile(filepath.Join(source, "large"), large, 0o644))
	check(t, writeNoise(filepath.Join(source, "noise"), 5000))
	shell(t, source, `rm socket; cp noise twin; mkdir $1; cp -a . $1/then
		rm noise fifo; mv a/b moved; echo later >new; echo changed | dd of=large bs=1 seek=300000 conv=notrunc; cp -a . $1/now`, fixtureRoot)
	const copyIn = `rsync -aHAXS --inplace --no-whole-file --delete --modify-window=-1 "$1/" tree`
	for name, flags := range fixtureVolumes {
		v := fixtureVolume(t, fixtureRoot, name).init(flags...).mount()
		shell(t, v.mnt, copyIn, fixtureRoot+"/then")
		v.ok("snapshot", "create", "then")
		v.unmount()
		v.checkpointed()
		shell(t, v.mount().mnt, copyIn, fixtureRoot+"/now")
		v.unmount()
		for _, peer := range []int{4, 5} {
			v.wipe(peer)
			between(t, "fragments repaired", v.scrub("healthy").FragmentsRepaired, 2, 9)
		}
		shell(t, v.root, `rm -f peer*/*/ballast-* state/mount.log; rmdir mnt`)
	}
	shell(t, ".", `set -C; `+fixtureTar+` --sort=name -C "$2" -c . | gzip -9n >"$1"`, *newFixture, fixtureRoot)
}
