package localpath

import (
	"errors"
	"os"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestPathsThroughLinksAndMissingDirectories(t *testing.T) {
	root := Resolve(t.TempDir())
	expect.NoError(t, errors.Join(os.Mkdir(root+"/real", 0o700), os.Symlink("real", root+"/link")))
	path := root + "/link/a/b"
	expect.Equal(t, "resolved", Resolve(path), root+"/real/a/b")
	expect.Equal(t, "missing", MissingDirs(path), []string{path, root + "/link/a"})
	for dir, want := range map[string]bool{"/": true, root + "/real": true, path: true, root + "/re": false, path + "/c": false} {
		expect.Equal(t, "inside "+dir, Inside(path, dir), want)
	}
}
