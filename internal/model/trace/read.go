package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	maxFileSize = 256 << 20
	// The header or the first period must be among this many lines with text.
	maxPreamble = 100
)

// ReadFile reads a trace in either of two forms.
//
// A table has a row for each period: the node, when it came up, and when it went down. The .avt
// form has a line for each node: its name, its number of periods, and the start and end of each.
// The trace runs from the first time in the file to the last.
func ReadFile(path string) (Trace, error) {
	data, err := readLimited(path)
	if err != nil {
		return Trace{}, err
	}
	t, err := parse(data, strings.EqualFold(filepath.Ext(path), ".avt"))
	if err != nil {
		return Trace{}, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

func readLimited(path string) ([]byte, error) {
	unreadable := func(err error) error { return fmt.Errorf("%w; give a CSV or .avt file that can be read", err) }
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(err)
	}
	defer func() { _ = file.Close() }()
	tooLarge := fmt.Errorf("%s is larger than %d MiB; give a part of the trace", path, maxFileSize>>20)
	if info, err := file.Stat(); err == nil && info.Size() > maxFileSize {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, unreadable(err)
	}
	if len(data) > maxFileSize {
		return nil, tooLarge
	}
	return data, nil
}

func parse(data []byte, namedAVT bool) (Trace, error) {
	text, err := decode(data)
	if err != nil {
		return Trace{}, err
	}
	top := preamble(text)
	b := &builder{periods: map[string][]entry{}}
	switch t, isTable := findTable(top); {
	case len(top) == 0:
		err = errNoPeriods
	case isTable && !namedAVT:
		err = t.read(text, top, b)
	case namedAVT || looksLikeAVT(top):
		err = readAVT(text, b)
	default:
		err = top[0].errorf("neither this nor what follows is a header or a period; give rows of node, up and down, or the .avt form")
	}
	if err = cmp.Or(err, b.timeParser.checkUnit()); err != nil {
		return Trace{}, err
	}
	return b.finish()
}

// decode returns the text of a file, with every line ended by \n.
func decode(data []byte) (string, error) {
	data, err := encodingOf(data).NewDecoder().Bytes(data)
	if err != nil || bytes.ContainsRune(data, 0) {
		return "", errors.New("it is not text; unpack it, or save it as CSV")
	}
	// Byte-order marks also turn up within files that were joined. 0x1a ends a DOS file.
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\x1a", "").Replace(asUTF8(data)), nil
}

func encodingOf(data []byte) encoding.Encoding {
	begins := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case begins("\xff\xfe\x00\x00"), begins("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case begins("\xff\xfe"), len(data) >= 4 && data[1] == 0 && data[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case begins("\xfe\xff"), len(data) >= 4 && data[0] == 0 && data[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return encoding.Nop
}

// asUTF8 takes each byte that is not part of UTF-8 for Latin-1. Which code page it really is does
// not matter: times are ASCII, and names need only stay distinct.
func asUTF8(data []byte) string {
	var text strings.Builder
	text.Grow(len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = rune(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

// A line is a line of the file that is not blank.
type line struct {
	number int
	text   string
	offset int // of its first byte
}

func (l line) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %w", l.number, fmt.Errorf(format, args...))
}

// lines yields the lines that hold more than spaces and separators.
func lines(text string) iter.Seq[line] {
	return func(yield func(line) bool) {
		var l line
		for l.text = range strings.Lines(text) {
			l.number++
			if strings.Trim(l.text, " \u00a0\n\""+separators) != "" && !yield(l) {
				return
			}
			l.offset += len(l.text)
		}
	}
}

func preamble(text string) (top []line) {
	for l := range lines(text) {
		if top = append(top, l); len(top) == maxPreamble {
			break
		}
	}
	return top
}
