package peers

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"io"

	"github.com/minio/minio-go/v7"
)

// Put holds the object in memory, since S3 wants its size and checksum first. It goes in one
// request, which is atomic and leaves nothing behind if it fails.
func (s *s3Store) Put(ctx context.Context, name string, data io.Reader) (err error) {
	defer annotate(&err, "put", name)
	key, err := s.key(name)
	if err != nil {
		return err
	}
	content, err := io.ReadAll(stoppableReader{ctx, data})
	if err != nil {
		return err
	}
	// Without this check, an object put into a bucket that was just emptied would make it look like
	// a peer again.
	if err := s.checkDir(ctx, parentOf(key)); err != nil {
		return err
	}
	return s.upload(ctx, key, content)
}

// upload sends the one checksum that every server checks, so that none stores bytes that changed
// on the way.
func (s *s3Store) upload(ctx context.Context, key string, content []byte) error {
	sum := md5.Sum(content)
	return s.request(ctx, func(ctx context.Context, c *s3Client) error {
		stored, err := c.PutObject(ctx, s.bucket, key, bytes.NewReader(content), int64(len(content)),
			base64.StdEncoding.EncodeToString(sum[:]), "", minio.PutObjectOptions{DisableContentSha256: true})
		if err == nil && stored.ETag == "" {
			return errNotS3
		}
		return err
	})
}

type stoppableReader struct {
	ctx  context.Context
	data io.Reader
}

func (r stoppableReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.data.Read(p)
}
