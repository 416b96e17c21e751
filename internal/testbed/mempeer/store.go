package mempeer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strings"
	"sync/atomic"

	"github.com/rcfs/rcfs/peers"
)

// store is one connection to a disk.
type store struct {
	disk   *Disk
	closed atomic.Bool
}

// do runs a request with the disk's lock held.
func (s *store) do(ctx context.Context, op Op, name string, request func(*Disk) error) error {
	d := s.disk
	var hook Hook
	d.locked(func() { hook = d.hook })
	err := ctx.Err()
	if err == nil && hook != nil {
		err = hook(ctx, op, name)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case err != nil:
	case s.closed.Load():
		err = fs.ErrClosed
	case d.away:
		err = peers.ErrUnreachable
	default:
		err = request(d)
	}
	if err != nil {
		return fmt.Errorf("%s %s: %w", op, name, err)
	}
	return nil
}

func (s *store) Stat(ctx context.Context) (info peers.Info, err error) {
	err = s.do(ctx, Stat, "", func(d *Disk) error {
		info = peers.Info{Exists: d.dirs[""], Identity: d.name, Total: d.size, Free: max(0, d.size-d.used())}
		return nil
	})
	return info, err
}

func (s *store) MakeDir(ctx context.Context, name string) error {
	return s.do(ctx, MakeDir, name, func(d *Disk) error {
		if name != "" && !d.dirs[parentOf(name)] {
			return fs.ErrNotExist
		}
		d.dirs[name] = true
		return nil
	})
}

func (s *store) Put(ctx context.Context, name string, source io.Reader) error {
	data, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	return s.do(ctx, Put, name, func(d *Disk) error {
		switch {
		case !d.dirs[parentOf(name)]:
			return fs.ErrNotExist
		case d.used()+int64(len(data)) > d.size:
			return peers.ErrFull
		}
		d.objects[name] = data
		d.counts.Puts++
		d.counts.BytesPut += int64(len(data))
		return nil
	})
}

func (s *store) Read(ctx context.Context, name string, spans []peers.Span) error {
	return s.do(ctx, Read, name, func(d *Disk) error {
		data, ok := d.objects[name]
		if !ok {
			return fs.ErrNotExist
		}
		for i, span := range spans {
			n := copy(span.Data, data[min(span.Offset, int64(len(data))):])
			spans[i].Data = span.Data[:n]
			d.counts.BytesRead += int64(n)
			d.counts.SpansRead++
		}
		return nil
	})
}

func (s *store) List(ctx context.Context, dir string) (objects []peers.Object, err error) {
	err = s.do(ctx, List, dir, func(d *Disk) error {
		if !d.dirs[dir] {
			return fs.ErrNotExist
		}
		objects = d.list(dir)
		if strings.HasPrefix(path.Base(dir), "packs-") {
			d.counts.FragmentsListed += len(objects)
		}
		return nil
	})
	return objects, err
}

func (d *Disk) list(dir string) (objects []peers.Object) {
	for name, data := range d.objects {
		if parentOf(name) == dir {
			objects = append(objects, peers.Object{Name: path.Base(name), Size: int64(len(data))})
		}
	}
	for name := range d.dirs {
		if name != "" && parentOf(name) == dir {
			objects = append(objects, peers.Object{Name: path.Base(name), Dir: true})
		}
	}
	return objects
}

func (s *store) Delete(ctx context.Context, name string) error {
	return s.do(ctx, Delete, name, func(d *Disk) error {
		if d.dirs[name] && len(d.list(name)) > 0 {
			return errors.New("the directory is not empty")
		}
		delete(d.dirs, name)
		delete(d.objects, name)
		d.counts.Deletes++
		return nil
	})
}

func (s *store) Hash(context.Context, string) ([32]byte, error) {
	return [32]byte{}, errors.ErrUnsupported
}

func (s *store) Close() error {
	s.closed.Store(true)
	return nil
}
