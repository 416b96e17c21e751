package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// guideTasks says what happens before each section of the guide, and what must hold after it.
var guideTasks = []struct{ title, before, after string }{
	{
		title:  "Make a volume",
		before: `for disk in disk{1..4} new{1..3}; do mkdir -p /mnt/$disk; mount -t tmpfs disk /mnt/$disk; done`,
		after:  `mountpoint ~/backup; rcfs status | grep 'any 2 peers'; rcfs unmount`,
	},
	{
		title:  "Back up every night",
		before: `mkdir ~/documents; cd ~/documents; echo note >notes.txt; echo draft >thesis.tex; head -c 3M /dev/urandom >scan; cp -a . ~/../first`,
		after:  `diff -r ~/documents ~/backup/documents`,
	},
	{
		title:  "Restore a file",
		before: `echo ruined >~/documents/thesis.tex; sleep 1; ~/nightly; rm ~/documents/notes.txt`,
		after:  `diff -r ~/documents ~/../first; ~/nightly`,
	},
	{title: "A disk died", before: `umount /mnt/disk2`, after: `test -s /mnt/disk3/rcfs/rcfs-peer`},
	{title: "Add a disk", after: `rcfs status | grep 'any 3 peers'; rcfs unmount`},
	{
		title:  "The client died",
		before: `umount /mnt/disk{1,3,4}; rm -r ~/.local ~/documents ~/backup; unset RCFS_PASSWORD_FILE`,
		after:  `diff -r ~/documents ~/../first; ~/nightly; rcfs status | grep 'any 3 peers'; rcfs unmount`,
	},
}

func TestTheCommandsOfTheGuideWork(t *testing.T) {
	t.Parallel()
	guide, err := os.ReadFile("../docs/guide.md")
	check(t, err)
	sections := strings.Split(string(guide), "\n## ")[1:]
	equal(t, "the sections of the guide", len(sections), len(guideTasks))

	h := newHosts(t)
	h.ssh.Configure(t, fmt.Sprintf("Host nas offsite\nHostName %s\nPort %d", h.server.Addr().Addr(), h.server.Addr().Port()))
	script := `export HOME=$PWD/home PATH=$1:$PATH RCFS_SSH_COMMAND=$2; unset XDG_STATE_HOME; mkdir home
		trap 'fusermount3 -quz ~/backup || true' EXIT; set -x` + "\n"
	for i, task := range guideTasks {
		title, _, _ := strings.Cut(sections[i], "\n")
		equal(t, "a title", title, task.title)
		script += task.before + "\ncd\n"
		for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(sections[i], -1) {
			script += block[1]
		}
		script += task.after + "\n"
	}
	root := plan(t).root
	script = strings.NewReplacer("/mnt/", root+"/mnt/", "/srv/", root+"/srv/").Replace(script)
	contains(t, shell(t, root, script, filepath.Dir(binary), h.ssh.Command()), "\nexit status 3\n")
}
