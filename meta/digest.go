package meta

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/zeebo/xxh3"
	"golang.org/x/sync/errgroup"
)

const digestSuffix = ".digest"

// Vouch checks the closed index at a path, unless it is vouched for, and records that it is sound.
//
// Deprecated: [OpenChecked] checks each page as it is read.
func Vouch(ctx context.Context, path string) error {
	if Vouched(path) {
		return nil
	}
	db, err := Open(path)
	if err != nil {
		return err
	}
	if err := errors.Join(db.Check(ctx), db.Close()); err != nil {
		return err
	}
	digest, err := digestOf(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path+digestSuffix, digest, 0o600)
}

// Vouched reports whether the closed index at a path is, to the byte, as [Vouch] found it.
//
// Deprecated: [OpenChecked] checks each page as it is read.
func Vouched(path string) bool {
	want, err := os.ReadFile(path + digestSuffix)
	if err != nil {
		return false
	}
	got, err := digestOf(path)
	return err == nil && bytes.Equal(got, want)
}

func digestOf(path string) ([]byte, error) {
	if _, err := os.Lstat(path + "-wal"); !errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("the index is open, or was not closed")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	// Several readers keep a disk busy.
	sums := make([][]byte, 4)
	share := size/int64(len(sums)) + 1
	var group errgroup.Group
	for i := range sums {
		group.Go(func() error {
			h := xxh3.New128()
			_, err := io.CopyBuffer(h, io.NewSectionReader(file, int64(i)*share, share), make([]byte, 256<<10))
			sums[i] = h.Sum(nil)
			return err
		})
	}
	err = group.Wait()
	return bytes.Join(sums, nil), err
}
