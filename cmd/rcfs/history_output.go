package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"
)

// listWriter prints a list of any length as it comes: as lines, or as an array in one JSON object. An object
// whose list was cut short is never closed.
type listWriter struct {
	*bufio.Writer // keeps its first error for flush
	json, long    bool
	items         int
	err           error

	began   time.Time
	visited int
	counter bool // it is on the terminal
}

func newListWriter(c *cli.Context) *listWriter {
	return &listWriter{Writer: bufio.NewWriterSize(os.Stdout, 64<<10), json: c.Bool("json"), long: c.Bool("long"), began: time.Now()}
}

func encodeJSON[T any](w *listWriter, value T) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	w.err = cmp.Or(w.err, encoder.Encode(value))
	return bytes.TrimSpace(text.Bytes())
}

// beginList prints the fields of a struct, and then opens the array with a name.
func beginList[T any](w *listWriter, fields T, name string) {
	if w.json {
		_, _ = fmt.Fprintf(w, "%s,%q:[", bytes.TrimSuffix(encodeJSON(w, fields), []byte("}")), name)
	}
}

// addItem prints an item, in the one of its forms that was asked for.
func addItem[T any](w *listWriter, item func() T, line func() string) {
	w.clearCounter()
	w.items++
	switch {
	case !w.json:
		_, _ = w.WriteString(line() + "\n")
	case w.items == 1:
		_, _ = fmt.Fprintf(w, "\n%s", encodeJSON(w, item()))
	default:
		_, _ = fmt.Fprintf(w, ",\n%s", encodeJSON(w, item()))
	}
}

// endList closes the array and its object.
func (w *listWriter) endList() {
	if w.json && w.err == nil {
		_, _ = w.WriteString("\n]}\n")
	}
}

// endPage prints what has come so far. After a second it also counts the files that have been looked at.
func (w *listWriter) endPage(visited int) error {
	w.visited += visited
	err := w.flush()
	if err == nil && !w.json && time.Since(w.began) > time.Second && mayShowProgress() {
		w.counter = true
		fmt.Fprintf(os.Stderr, "looked at %s files\r", humanize.Comma(int64(w.visited)))
	}
	return err
}

func (w *listWriter) clearCounter() {
	if w.counter {
		w.counter = false
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}

func (w *listWriter) flush() error {
	w.clearCounter()
	return cmp.Or(w.Flush(), w.err)
}

// mayShowProgress reports false if the output goes into a pipe, whose reader may be using the terminal.
func mayShowProgress() bool {
	info, err := os.Stdout.Stat()
	return err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) == 0 && term.IsTerminal(int(os.Stderr.Fd()))
}
