package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const nightlyOfGuide = `rcfs nightly ~/.config/rcfs/default.backup`

// guideTasks says what happens before each section of the guide, and what must hold after it.
var guideTasks = []struct{ title, before, after string }{
	{
		title:  "Make a volume",
		before: `for disk in disk{1..4} new{1..3}; do mkdir -p /mnt/$disk; mount -t tmpfs disk /mnt/$disk; done`,
		after:  `rcfs status | grep 'any 2 peers'`,
	},
	{
		title:  "Back up",
		before: `mkdir ~/documents; cd ~/documents; echo note >notes.txt; echo draft >thesis.tex; head -c 3M /dev/urandom >scan; cp -a . ~/../first`,
		after:  `rcfs cat /documents/scan | cmp - ~/../first/scan`,
	},
	{title: "Back up every night", after: `rcfs snapshot list | grep 'tag default'`},
	{
		title:  "Find and restore a file",
		before: `echo ruined >~/documents/thesis.tex; rm ~/documents/notes.txt; ` + nightlyOfGuide,
		after:  `diff -r ~/documents ~/../first; ` + nightlyOfGuide,
	},
	{
		title:  "Use the mount",
		before: `rm ~/documents/scan; mkdir ~/photos; echo 1 >~/photos/a`,
		// rsync sends its whole list, and is then slow enough with the large file for the next to vanish.
		after: `diff -r ~/documents ~/../first; head -c 3M /dev/urandom >photos/large; echo 2 >photos/vanishes; mkdir slow
			printf '#!/bin/sh\nexec %s --bwlimit=1m "$@"' "$(command -v rsync)" >slow/rsync; chmod +x slow/rsync
			(until ls -a backup/photos | grep -q large; do sleep 0.01; done; rm photos/vanishes) &
			PATH=~/slow:$PATH ./nightly-rsync 2>said; grep 'code 24' said; diff -r photos backup/.snapshots/latest/photos; cp -a photos ../`,
	},
	{title: "Undo a mistake in the mount", before: `mkdir ~/drafts; echo idea >~/drafts/a`, after: `diff -r drafts backup/drafts`},
	{
		title:  "Get rid of a secret",
		before: `echo hunter2 >~/documents/password.txt; ` + nightlyOfGuide + `; test -e ~/backup/.snapshots/latest/documents/password.txt`,
		after:  `test -z "$(rcfs find --all-snapshots password.txt)"`,
	},
	{title: "A disk died", before: `umount /mnt/disk2`, after: `test -s /mnt/disk3/rcfs/rcfs-peer`},
	{title: "Add a disk", after: `rcfs status | grep 'any 3 peers'; rcfs unmount`},
	{
		title:  "The client died",
		before: `umount /mnt/disk{1,3,4}; rm -r ~/.local ~/documents ~/photos ~/backup; unset RCFS_PASSWORD_FILE`,
		after:  `diff -r ~/documents ~/../first; diff -r ~/photos ~/../photos; ` + nightlyOfGuide + `; rcfs status | grep 'any 3 peers'`,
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
