package peers

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"strings"
)

// resolve returns the path of the object called name.
func resolve(root, name string) (string, error) {
	for element := range strings.SplitSeq(name, "/") {
		if element == "" || element == "." || element == ".." || strings.Contains(element, "\x00") {
			return "", fmt.Errorf("bad object name: %w", fs.ErrInvalid)
		}
	}
	return path.Join(root, name), nil
}

// resolveDir is resolve for calls in which "" names the root.
func resolveDir(root, name string) (string, error) {
	if name == "" {
		return root, nil
	}
	return resolve(root, name)
}

func checkSpans(spans []Span) error {
	for _, span := range spans {
		if span.Offset < 0 || span.Offset > math.MaxInt64-int64(len(span.Data)) {
			return fmt.Errorf("bad offset %d: %w", span.Offset, fs.ErrInvalid)
		}
	}
	return nil
}

func temporaryName(name string) string {
	return name + ".tmp-" + strings.ToLower(rand.Text()[:16])
}

func objectOf(info fs.FileInfo) Object {
	if info.IsDir() {
		return Object{Name: info.Name(), Dir: true}
	}
	return Object{Name: info.Name(), Size: info.Size()}
}

// nearestDir returns dir or, if that is missing, its nearest existing ancestor.
func nearestDir(dir string, isDir func(string) (bool, error)) (string, error) {
	for {
		ok, err := isDir(dir)
		switch {
		case errors.Is(err, fs.ErrNotExist) && dir != path.Dir(dir):
			dir = path.Dir(dir)
		case err != nil:
			return "", err
		case !ok:
			return "", fmt.Errorf("%s: %w", printable(dir), errNotDir)
		default:
			return dir, nil
		}
	}
}

// makeWithParents makes dir and its missing ancestors with mkdir, which makes one directory.
func makeWithParents(dir string, mkdir func(string) error) error {
	err := mkdir(dir)
	if !errors.Is(err, fs.ErrNotExist) || dir == path.Dir(dir) {
		return err
	}
	if err := makeWithParents(path.Dir(dir), mkdir); err != nil {
		return err
	}
	return mkdir(dir)
}
