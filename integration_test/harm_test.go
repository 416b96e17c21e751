package integration

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
)

// fragment returns the largest fragment on a peer.
func (v *volume) fragment(peer int) (largest string) {
	v.t.Helper()
	for _, path := range v.fragments(peer) {
		if largest == "" || sizeOf(v.t, path) > sizeOf(v.t, largest) {
			largest = path
		}
	}
	return largest
}

// flip changes one bit of a file at each of some places, given as shares of its size.
func flip(t testing.TB, path string, places ...float64) {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	for _, place := range places {
		data[int(place*float64(len(data)-1))] ^= 4
	}
	check(t, os.WriteFile(path, data, 0o600))
}

// spoilStripe damages one stripe of a fragment of onePack, in all four of its rows.
func spoilStripe(t testing.TB, path string, stripe int) {
	t.Helper()
	const stripes = 8
	for row := range 4 {
		flip(t, path, (float64(row*stripes+stripe)+0.5)/float64(4*stripes))
	}
}

// survivesAnyTwo reads everything back with each pair of six peers gone.
func (v *volume) survivesAnyTwo(c content) {
	v.t.Helper()
	for a := range v.dirs {
		for b := range a {
			if (a-b)%3 != 0 && !*long {
				continue // each peer is still away once, and needed twice
			}
			restore := v.hide(a, b)
			v.readsBack(c)
			restore()
		}
	}
}

func removeAll(paths []string) error {
	for _, path := range paths {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return nil
}

// keep copies some directories, and returns what rolls them back to that.
func (v *volume) keep(dirs ...string) (rollBack func()) {
	v.t.Helper()
	copies, err := os.MkdirTemp(v.root, "kept")
	check(v.t, err)
	for i, dir := range dirs {
		tool(v.t, "cp", "-a", dir, filepath.Join(copies, strconv.Itoa(i)))
	}
	return func() {
		for i, dir := range dirs {
			check(v.t, os.RemoveAll(dir))
			tool(v.t, "cp", "-a", filepath.Join(copies, strconv.Itoa(i)), dir)
		}
	}
}
