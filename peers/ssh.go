package peers

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"sync"
)

// sshStore is a peer on an SSH host. The SFTP requests themselves are in conn.
type sshStore struct {
	root      string
	port      uint16
	sftp      onDemand[*conn]
	hasher    hasher
	leftovers leftovers
}

func openSSH(l Location, o Options) (Store, error) {
	account, err := newAccount(l, o)
	if err != nil {
		return nil, err
	}
	s := &sshStore{root: l.path, port: l.port}
	s.sftp.dial = func(ctx context.Context) (*conn, error) {
		c, err := dialSFTP(ctx, account)
		if err == nil {
			c.keepsOwn = func(p string) bool { return o.Owner == nil && path.Dir(p) == l.path }
		}
		return c, err
	}
	s.hasher.shell.dial = hashDialer(account)
	s.hasher.idleTimeout = shellIdleTimeout
	return s, nil
}

// run does work on the connection, and abandons it if ctx ends.
func (s *sshStore) run(ctx context.Context, work func(*conn) error) error {
	c, err := s.sftp.get(ctx)
	if err != nil {
		return err
	}
	return abandonable(ctx, func() error {
		if err := c.calls.Acquire(ctx, 1); err != nil {
			return err
		}
		defer c.calls.Release(1)
		return work(c)
	})
}

func (s *sshStore) List(ctx context.Context, dir string) (_ []Object, err error) {
	defer annotate(&err, "list", dir)
	p, err := resolveDir(s.root, dir)
	if err != nil {
		return nil, err
	}
	var entries []fs.FileInfo
	err = s.run(ctx, func(c *conn) error {
		err := c.request(func() (err error) {
			// OpenSSH leaves out the entries that it cannot stat, so a directory that may be read but
			// not searched would look empty. Opening it through "." fails instead.
			entries, err = c.client.ReadDirContext(ctx, p+"/.")
			return err
		})
		if err != nil && !isDisconnect(err) && !errors.Is(err, fs.ErrNotExist) {
			if dir, statErr := c.isDir(p); statErr == nil && !dir { // rclone gives no reason for that
				return fs.ErrNotExist
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	var objects []Object
	for _, entry := range entries {
		objects = append(objects, objectOf(entry))
	}
	return objects, nil
}

func (s *sshStore) Delete(ctx context.Context, name string) (err error) {
	defer annotate(&err, "delete", name)
	p, err := resolveDir(s.root, name)
	if err != nil {
		return err
	}
	return s.run(ctx, func(c *conn) error {
		defer c.dropHandle(p)
		if err := c.remove(p); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
}

func (s *sshStore) MakeDir(ctx context.Context, name string) (err error) {
	defer annotate(&err, "make directory", name)
	p, err := resolveDir(s.root, name)
	if err != nil {
		return err
	}
	return s.run(ctx, func(c *conn) error {
		if name == "" {
			return makeWithParents(p, func(dir string) error { return c.makeDir(dir, false) })
		}
		return c.makeDir(p, true)
	})
}

func (s *sshStore) Close() error {
	var wg sync.WaitGroup
	wg.Go(s.sftp.close)
	wg.Go(s.hasher.close)
	wg.Wait()
	return nil
}
