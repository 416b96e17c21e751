package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/tree"
)

// Stream is content that can be read only once, such as the output of a command.
type Stream struct {
	// Name is that of the file in [Options.Into].
	Name    string
	Content *os.File // a pipe
	// Wait is called at the end of the content, and fails if that is not whole.
	Wait func() error
}

// FromStream stores a stream as a file of this user's alone. After an error any earlier file of that name stays.
func FromStream(ctx context.Context, v Volume, s Stream, options Options, tally *Tally) error {
	r := newRun(ctx, v, options, tally)
	tally.beginPass()
	r.failed(r.copyStream(s))
	return r.finish(ctx)
}

func (r *run) copyStream(s Stream) error {
	into, err := r.findInto(true)
	if err != nil {
		return err
	}
	e := &entry{name: s.Name, path: s.Name}
	if e.old, err = r.volume.Lookup(r.ctx, into.Ino, s.Name); err != nil {
		return err
	}
	if tree.IsDir(e.old) {
		return &Refusal{s.Name, errors.New("the volume has a directory of that name")}
	}
	piece := tree.Piece{Dir: into.Ino, Name: s.Name, Old: e.old}
	err = r.sendStream(s.Content, &piece)
	if err == nil {
		err = s.Wait()
	}
	if err == nil && piece.Offset == 0 && e.old.Size > 0 && !r.AllowEmpty {
		err = &Refusal{s.Name, ErrEmpty}
	}
	if err != nil {
		_ = r.volume.Discard(r.ctx, piece.Draft) // or else it expires
		return err
	}
	edit := tree.Edit{Name: s.Name, Action: tree.PutDraft, From: piece.Draft, File: newFile(unix.S_IFREG | 0o600), Old: e.old}
	edit.File.Size, e.status.Mode, e.status.Size = piece.Offset, unix.S_IFREG, piece.Offset
	outcomes := r.apply(&directory{ino: into.Ino, isTop: true}, []tree.Edit{edit})
	if outcomes != nil && outcomes[0].Raced {
		return fmt.Errorf("%s: %w", s.Name, ErrRaced)
	}
	if outcomes != nil {
		r.noteOutcome(e, edit, outcomes[0])
	}
	return nil
}

// sendStream also sends a piece when there has been nothing to read for a while, so that the draft is not given up.
func (r *run) sendStream(content *os.File, piece *tree.Piece) error {
	defer context.AfterFunc(r.ctx, func() { _ = content.Close() })()
	for buffer := make([]byte, pieceSize); ; {
		if err := content.SetReadDeadline(time.Now().Add(tree.DraftIdleTime / 3)); err != nil {
			return err
		}
		n, err := io.ReadFull(content, buffer)
		ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !ended && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		piece.Data = buffer[:n]
		if err := r.write(piece); err != nil {
			return err
		}
		piece.Offset += int64(n)
		r.advance(int64(n), int64(n))
		if ended {
			return nil
		}
	}
}
