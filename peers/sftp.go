package peers

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/pkg/sftp"
	"golang.org/x/sync/semaphore"
)

const (
	// packetSize is the most that every SFTP server must take or give in one request.
	packetSize = 32 << 10

	// window bounds the bytes in flight in each direction. OpenSSH's own flow control allows no more.
	window = 2 << 20

	// maxCalls, with maxKeptHandles, keeps the server below its usual limit of 1024 open files.
	maxCalls = 128

	maxStartupText = 64 << 10
)

var packets = sync.Pool{New: func() any { return new([packetSize]byte) }}

// A conn is one SFTP connection.
type conn struct {
	*session
	client *sftp.Client
	pipe   *requestPipe

	calls, reading, writing *semaphore.Weighted
	kept                    keptHandles

	fsync, dirSync, statvfs, posixRename feature

	flushes    flushPacer
	notRoot    atomic.Bool            // what this login makes belongs to an ordinary user
	keepsOwn   func(path string) bool // root is to keep what it makes there; see [Options.Owner]
	room       roomTest
	closeFails atomic.Bool // closing a file has failed after it was flushed
}

func dialSFTP(ctx context.Context, a *account) (*conn, error) {
	c := &conn{
		calls:   semaphore.NewWeighted(maxCalls),
		reading: semaphore.NewWeighted(window),
		writing: semaphore.NewWeighted(window),
		kept:    keptHandles{byPath: map[string]*keptHandle{}},
	}
	err := a.logins.logIn(ctx, func() (err error) {
		if c.session, err = startSession(ctx, a.sftpCommand(), a.timeout); err != nil {
			return err
		}
		return c.handshake()
	})
	if err != nil {
		return nil, err
	}
	c.stderr.reset()
	c.readExtensions()
	go func() { _ = c.fail(c.client.Wait()) }()
	return c, nil
}

func (c *conn) handshake() (err error) {
	defer c.watch.expectReply()()
	replies := &textSkipper{r: bufio.NewReaderSize(c.session, 2*packetSize)}
	c.pipe = &requestPipe{WriteCloser: c.stdin}
	if c.client, err = sftp.NewClientPipe(replies, c.pipe); err == nil {
		return nil
	}
	err = c.fail(err)
	if text := lastLines(replies.text.String()); text != "" {
		return fmt.Errorf("%w; the remote shell printed text at start-up: %.120q", err, text)
	}
	return err
}

// textSkipper drops what the account's shell prints before the SFTP server starts. Text holds no
// NUL, and the first packet begins with one: the top byte of its length.
type textSkipper struct {
	r       *bufio.Reader
	text    tailBuffer
	skipped bool
}

func (t *textSkipper) Read(p []byte) (int, error) {
	for n := 0; !t.skipped; n++ {
		b, err := t.r.ReadByte()
		switch {
		case err != nil:
			return 0, err
		case b == 0:
			t.skipped = true
			_ = t.r.UnreadByte()
		case n == maxStartupText:
			return 0, errors.New("text with no end")
		default:
			_, _ = t.text.Write([]byte{b})
		}
	}
	return t.r.Read(p)
}

// request calls send under the watchdog. The result is the server's answer, or else why the
// connection ended.
func (c *conn) request(send func() error) error {
	done := c.watch.expectReply()
	err := catchPanic(send)
	done()
	if err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	for _, answer := range []error{fs.ErrNotExist, fs.ErrPermission, io.EOF} {
		if errors.Is(err, answer) {
			return answer
		}
	}
	if status, ok := errors.AsType[*sftp.StatusError](err); ok {
		return statusError(status)
	}
	return c.fail(err)
}

// catchPanic turns a panic into an error, so that one broken server cannot end the process.
// When a request for a result is answered with a bare "OK", pkg/sftp uses a nil pointer.
func catchPanic(call func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
	}()
	return call()
}

func (c *conn) open(p string, flags int) (f *sftp.File, err error) {
	err = c.request(func() (err error) {
		if f, err = c.client.OpenFile(p, flags); f == nil && err == nil {
			return errors.New("no handle")
		}
		return err
	})
	return f, err
}

// release closes a handle whose closing can lose no data, without waiting.
func (c *conn) release(f *sftp.File) {
	go func() { _ = c.request(f.Close) }()
}

func (c *conn) isDir(p string) (dir bool, err error) {
	err = c.request(func() error {
		info, err := c.client.Stat(p)
		dir = err == nil && info.IsDir()
		return err
	})
	return dir, err
}

func (c *conn) remove(p string) error {
	return c.request(func() error { return c.client.Remove(p) })
}
