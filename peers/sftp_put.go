package peers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"sync"

	"github.com/pkg/sftp"
	"golang.org/x/sync/errgroup"
)

func (s *sshStore) Put(ctx context.Context, name string, data io.Reader) (err error) {
	defer annotate(&err, "put", name)
	p, err := resolve(s.root, name)
	if err != nil {
		return err
	}
	var source bufferGuard
	defer source.end()
	return s.run(ctx, func(c *conn) error {
		defer c.dropHandle(p)
		s.leftovers.remove(c)
		u := upload{conn: c, path: p, temporary: temporaryName(p), data: data, source: &source, shortagesBefore: c.room.shortage.Load()}
		err := u.run(ctx)
		for _, p := range u.leftBehind {
			s.leftovers.add(p)
		}
		return err
	})
}

// An upload is one Put.
type upload struct {
	*conn
	path, temporary string
	data            io.Reader
	source          *bufferGuard

	written, flushed int64
	shortagesBefore  int64    // the count in [roomTest] when it began
	leftBehind       []string // temporary files that could not be removed
}

// run takes five round trips, each of which needs the answer to the last: create, write, flush,
// rename, flush the directory. The other requests run in parallel with these.
func (u *upload) run(ctx context.Context) error {
	dir := u.openDir(path.Dir(u.path))
	defer dir.release()
	f, err := u.open(u.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return err
	} else if err != nil {
		return u.abort(err, func() error { return nil })
	}

	err = u.write(ctx, f)
	if err == nil {
		err = u.flush(f)
	}
	closed := sync.OnceValue(func() error { return u.request(f.Close) })
	go func() { _ = closed() }()
	if errors.Is(err, errNoExtension) || err == nil && u.closeFails.Load() {
		err = closed() // only the close can report a write that failed late
	}
	if err = cmp.Or(err, ctx.Err()); err == nil {
		err = u.rename(u.temporary, u.path)
		if err != nil && closed() == nil {
			err = u.rename(u.temporary, u.path) // some servers do not rename an open file
		}
	}
	if err != nil {
		return u.abort(err, closed)
	}
	if err := dir.sync(); err != nil {
		return err
	}
	if err = closed(); err != nil {
		u.closeFails.Store(true)
	}
	return u.diagnose(err, dir.path)
}

// abort explains err while the temporary file still takes its space, and then removes the file.
// Some servers store a file only as it is closed, so that comes first.
func (u *upload) abort(err error, closed func() error) error {
	remove := func() {
		_ = closed()
		if !u.discard(u.temporary) {
			u.leftBehind = append(u.leftBehind, u.temporary)
		}
	}
	explained := u.diagnose(err, path.Dir(u.path))
	if !errors.Is(explained, ErrRefused) {
		remove()
	} else if u.lackedRoom(remove) {
		return fmt.Errorf("%w: its disk or quota has no room even for a small file", ErrFull)
	}
	return explained
}

// write copies the data to f in order, with many requests in flight.
func (u *upload) write(ctx context.Context, f *sftp.File) error {
	requests, failed := errgroup.WithContext(ctx)
	requests.Go(func() error { return u.setMode(func() error { return f.Chmod(objectMode) }) })
	requests.Go(func() error { return u.inheritOwner(f, u.temporary) })
	for {
		packet := packets.Get().(*[packetSize]byte)
		n, end, err := u.source.fill(failed, u.data, packet[:])
		if err == nil && n > 0 {
			err = u.awaitRoom(failed, f, n)
		}
		if err != nil || n == 0 {
			packets.Put(packet)
			return cmp.Or(requests.Wait(), err)
		}
		offset := u.written
		u.written += int64(n)
		u.pipe.writes.start(requests, func() error {
			defer packets.Put(packet)
			defer u.writing.Release(int64(n))
			return u.request(func() error {
				_, err := f.WriteAt(packet[:n], offset)
				if err == nil {
					u.room.accepted.Add(1)
				}
				return err
			})
		})
		if end {
			return requests.Wait()
		}
	}
}

// awaitRoom takes n bytes of the window, after a flush if one is due.
func (u *upload) awaitRoom(ctx context.Context, f *sftp.File, n int) error {
	if !u.fsync.missing() && u.flushes.due(u.written-u.flushed) {
		if err := u.flush(f); err != nil && !errors.Is(err, errNoExtension) {
			return err
		}
	}
	return u.writing.Acquire(ctx, int64(n))
}

func (u *upload) flush(f *sftp.File) error {
	unflushed := u.written - u.flushed
	u.flushed = u.written
	return u.flushes.flush(unflushed, u.watch.timeout, func() error {
		return u.fsync.try(func() error { return u.request(f.Sync) })
	})
}

// setMode makes a request for a mode, which a server or filesystem without modes may refuse.
func (c *conn) setMode(chmod func() error) error { return onlyDisconnect(c.request(chmod)) }

// rename moves from to to, replacing any object there.
func (c *conn) rename(from, to string) error {
	if err := c.renameOver(from, to); !errors.Is(err, errNoExtension) {
		return err
	}
	move := func(from, to string) error {
		return c.request(func() error { return c.client.Rename(from, to) })
	}
	err := move(from, to)
	if err == nil || isDisconnect(err) {
		return err
	}
	// A plain rename does not replace. So the old object gets a temporary name, and is deleted only
	// once the new one is in place.
	if isDir, statErr := c.isDir(to); statErr != nil || isDir {
		return err
	}
	aside := temporaryName(to)
	if err := move(to, aside); err != nil {
		return err
	}
	if err := move(from, to); err != nil {
		_ = move(aside, to)
		return err
	}
	_ = c.remove(aside)
	return nil
}
