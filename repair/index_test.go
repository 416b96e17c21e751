package repair

import (
	"os"
	"testing"
)

// Each step of opening a volume reads other pages, and any of them may be the first to meet damage.
func TestVolumeOpensWhicheverPageOfItsIndexIsRotten(t *testing.T) {
	const page = 4096
	w := furnished(t, true)
	w.crash()
	saved, index := w.root+".saved", w.path("state/index.db")
	replaceDir(t, saved, w.path("state"))
	sound, err := os.ReadFile(index)
	check(t, err)
	for at := page - 1; at < len(sound); at += page {
		replaceDir(t, w.path("state"), saved)
		sound[at] ^= 1
		check(t, os.WriteFile(index, sound, 0o600))
		sound[at] ^= 1
		w.restart()
		w.crash()
	}
}
