package localpath

import (
	"os"
	"path/filepath"
	"strings"
)

// Abs is [filepath.Abs], but as for the kernel, .. after a symbolic link leads to the parent of the link's target. That
// includes a link by which the shell has reached the working directory. Other links stay as they are spelled.
func Abs(path string) (absolute string, err error) {
	absolute = "/"
	if !filepath.IsAbs(path) {
		if absolute, err = os.Getwd(); err != nil {
			return "", err
		}
	}
	for name := range strings.SplitSeq(path, "/") {
		if name == ".." {
			absolute = Resolve(absolute)
		}
		absolute = filepath.Join(absolute, name)
	}
	return absolute, nil
}
