package integration

import (
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/harness"
)

func TestPurgeTakesNoLocalPathForOneFromTheRoot(t *testing.T) {
	t.Parallel()
	c := content{"notes": 100}
	v := newVolume(t).mount().write(c)
	for _, script := range []string{
		`mkdir sub && cd sub && rmdir "$PWD" && purge notes`, `purge ../notes`, `cd "$3" && purge ./notes`, `cd "$3" && purge sub/../../notes`,
	} {
		const define = `rcfs=$1 state=$2; purge() { "$rcfs" purge --volume "$state" --yes "$1" 2>&1 || echo "status $?"; }; `
		out := shell(t, v.mnt, define+script, harness.Binary(), v.state, v.root)
		contains(t, out, "status 2")
		contains(t, out, "from the volume's root")
	}
	v.compare(c)
	shell(t, v.mnt, `mkdir sub && cd sub && "$1" purge --volume "$2" --yes ../notes`, harness.Binary(), v.state)
	equal(t, "names", shell(t, v.mnt, "ls"), "sub\n")
	v.unmount()
}

func TestPurgeOfAWrongPathDoesNotEndAsIfTheFileWereGone(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount().write(content{secretName: 100})
	v.unmount()
	lines := strings.Split(strings.TrimSpace(v.ok("purge", "--yes", v.path(secretName)).stdout), "\n")
	command, ok := strings.CutPrefix(lines[len(lines)-1], "    rcfs find ")
	equal(t, "it ends with a search", ok, true)
	contains(t, shell(t, v.root, `RCFS_VOLUME="$2" "$1" find `+command, harness.Binary(), v.state), "/"+secretName)
}

func TestPurgeShowsTheEarlierPathThatItTakes(t *testing.T) {
	t.Parallel()
	v := newVolume(t).mount()
	shell(t, v.mnt, "mkdir a b && echo one > a/file && touch other && rm other && mv a/file b/")
	contains(t, v.ok("purge", "--dry-run", "/b/file").stdout, "/a/file")
	v.unmount()
}
