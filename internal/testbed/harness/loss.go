package harness

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// Wipe empties a peer's directory.
func (v *Volume) Wipe(peer int) {
	v.T.Helper()
	entries, err := os.ReadDir(v.Dirs[peer])
	expect.NoError(v.T, err)
	for _, entry := range entries {
		v.removeAll(filepath.Join(v.Dirs[peer], entry.Name()))
	}
}

// Destroy deletes a peer's directory.
func (v *Volume) Destroy(peer int) {
	v.T.Helper()
	v.removeAll(v.Dirs[peer])
}

// removeAll is [os.RemoveAll] for a directory into which a mount may put an object meanwhile.
func (v *Volume) removeAll(dir string) {
	v.T.Helper()
	var err error
	expect.Eventually(v.T, dir+" is empty", func() bool {
		err = os.RemoveAll(dir)
		return !errors.Is(err, syscall.ENOTEMPTY)
	})
	expect.NoError(v.T, err)
}

// Hide takes peers away until the result is called.
func (v *Volume) Hide(peers ...int) (restore func()) {
	v.T.Helper()
	for _, i := range peers {
		expect.NoError(v.T, os.Rename(v.Dirs[i], v.Dirs[i]+".away"))
	}
	return func() {
		for _, i := range peers {
			expect.NoError(v.T, os.Rename(v.Dirs[i]+".away", v.Dirs[i]))
		}
	}
}

// LoseAllBut deletes the state directory and all but some peers, and recovers from those.
func (v *Volume) LoseAllBut(survivors ...int) *Volume {
	v.T.Helper()
	expect.NoError(v.T, os.RemoveAll(v.State))
	var given []string
	for i := range v.Peers {
		if slices.Contains(survivors, i) {
			given = append(given, v.Peers[i])
		} else {
			v.Wipe(i)
		}
	}
	v.Recover("degraded", given...)
	return v
}
