package peers

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"

	"golang.org/x/sys/unix"
)

func (s *dirStore) List(ctx context.Context, dir string) (_ []Object, err error) {
	defer annotate(&err, "list", dir)
	p, err := resolveDir(s.root, dir)
	if err != nil {
		return nil, err
	}
	var objects []Object
	err = s.run(ctx, func(d *diskCall) error {
		// Through ".", a directory that may be read but not searched fails as a whole.
		f, err := d.open(unix.AT_FDCWD, p+"/.", unix.O_RDONLY|unix.O_DIRECTORY)
		if err != nil {
			return err
		}
		defer d.cleanUp(f.Close)
		defer d.watch.expectReply()()
		for d.ctx.Err() == nil {
			d.watch.noteActivity()
			switch object, err := nextEntry(f); {
			case errors.Is(err, io.EOF):
				return nil
			case err != nil:
				return err
			case object.Name != "":
				objects = append(objects, object)
			}
		}
		return d.ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	return objects, nil
}

// nextEntry reads one entry of dir, which has no name if it has been deleted since. It does not look
// at a subdirectory, which may be a mount that hangs. A file that cannot be examined has size 0.
func nextEntry(dir *os.File) (Object, error) {
	entries, err := dir.ReadDir(1)
	if failed, ok := errors.AsType[*fs.PathError](err); ok && failed.Op != "readdirent" {
		// The filesystem does not list types, so ReadDir has examined the entry.
		return unexamined(path.Base(failed.Path), err)
	} else if err != nil {
		return Object{}, diskError(err)
	}
	if entries[0].IsDir() {
		return Object{Name: entries[0].Name(), Dir: true}, nil
	}
	// The entry's own Info would walk the whole path.
	name, stat := entries[0].Name(), unix.Stat_t{}
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Fstatat(int(dir.Fd()), name, &stat, unix.AT_SYMLINK_NOFOLLOW)
	}
	if err != nil {
		return unexamined(name, &fs.PathError{Op: "lstat", Path: path.Join(dir.Name(), name), Err: err})
	}
	return Object{Name: name, Size: stat.Size}, nil
}

// unexamined describes an entry whose lstat failed, unless the failure is not the entry's own.
func unexamined(name string, err error) (Object, error) {
	switch err = diskError(err); {
	case errors.Is(err, fs.ErrNotExist):
		return Object{}, nil
	case errors.Is(err, ErrUnreachable):
		return Object{}, err
	}
	return Object{Name: name}, nil
}
