package peers

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"net/http"
	"path"
	"strings"

	"github.com/minio/minio-go/v7"
)

// S3 has no directories. Here one exists if any key starts with its prefix, and MakeDir stores an
// empty object under the prefix itself, as the providers' consoles do. A copy made by a tool that
// drops those objects thus lacks only its empty directories.

// parentOf returns the prefix of the directory that holds a key or a prefix.
func parentOf(key string) string {
	parent, _ := path.Split(strings.TrimSuffix(key, "/"))
	return parent
}

// checkDir returns [fs.ErrNotExist] if a directory is missing. It first sends a HEAD request for
// the directory's object, which is cheaper than a listing. If that fails it lists, since a failed HEAD
// gives no reason.
func (s *s3Store) checkDir(ctx context.Context, prefix string) error {
	var found bool
	err := s.request(ctx, func(ctx context.Context, c *s3Client) (err error) {
		if prefix == "" {
			found, err = c.BucketExists(ctx, s.bucket)
		} else {
			_, err = c.StatObject(ctx, s.bucket, prefix, minio.StatObjectOptions{})
			found = err == nil
		}
		if status := minio.ToErrorResponse(err).StatusCode; status != 0 && status < http.StatusTooManyRequests {
			return nil
		}
		return err
	})
	if err == nil && !found {
		_, err = s.list(ctx, prefix, 1)
	}
	return err
}

func (s *s3Store) MakeDir(ctx context.Context, name string) (err error) {
	defer annotate(&err, "make directory", name)
	prefix, err := s.prefix(name)
	if err != nil {
		return err
	}
	if prefix == "" {
		return s.checkDir(ctx, prefix)
	}
	if name != "" {
		if err := s.checkDir(ctx, parentOf(prefix)); err != nil {
			return err
		}
	}
	return s.upload(ctx, prefix, nil)
}

func (s *s3Store) List(ctx context.Context, dir string) (_ []Object, err error) {
	defer annotate(&err, "list", dir)
	prefix, err := s.prefix(dir)
	if err != nil {
		return nil, err
	}
	return s.list(ctx, prefix, math.MaxInt)
}

// list returns the entries of a directory, up to a limit.
func (s *s3Store) list(ctx context.Context, prefix string, limit int) (objects []Object, err error) {
	const page = 1000
	exists := prefix == ""
	// One key more than the limit, for the directory's own object.
	options := minio.ListObjectsOptions{Prefix: prefix, MaxKeys: min(limit, page-1) + 1, FetchOwner: new(false)}
	err = s.request(ctx, func(ctx context.Context, c *s3Client) error {
		for o := range c.ListObjectsIter(ctx, s.bucket, options) {
			name, inside := strings.CutPrefix(o.Key, prefix)
			switch {
			case o.Err != nil:
				return o.Err
			case !inside:
				return errNotS3
			case name != "":
				name, dir := strings.CutSuffix(name, "/")
				objects = append(objects, Object{Name: name, Size: o.Size, Dir: dir})
			}
			if exists = true; len(objects) == limit {
				break
			}
		}
		return ctx.Err() // minio-go ends a listing without an error when its context ends
	})
	switch {
	case errors.Is(err, fs.ErrNotExist): // S3 never answers a listing so, and it would pass for an empty peer
		return nil, unreachable(errNotS3.Error())
	case err != nil:
		return nil, err
	case !exists:
		return nil, fs.ErrNotExist
	}
	return objects, nil
}

func (s *s3Store) Delete(ctx context.Context, name string) (err error) {
	defer annotate(&err, "delete", name)
	key, err := s.prefix(name)
	if err != nil {
		return err
	}
	switch entries, err := s.list(ctx, key, 1); {
	case errors.Is(err, fs.ErrNotExist):
		if name != "" {
			key = strings.TrimSuffix(key, "/")
		}
	case err != nil:
		return err
	case len(entries) > 0:
		return errors.New("directory not empty")
	case key == "":
		return nil
	}
	err = s.request(ctx, func(ctx context.Context, c *s3Client) error {
		return c.RemoveObject(ctx, s.bucket, key, minio.RemoveObjectOptions{})
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
