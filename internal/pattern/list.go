package pattern

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
)

var lineEnd = regexp.MustCompile(`\r\n|\r|\n`)

// Lines splits a text as any editor may have saved it: in UTF-8 or UTF-16, and with any line ends.
func Lines(data []byte) (lines []string, err error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe")) || bytes.HasPrefix(data, []byte("\xfe\xff")) {
		if data, err = unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	lines = lineEnd.Split(string(data), -1)
	for i, line := range lines {
		lines[i] = strings.TrimPrefix(line, "\ufeff")
	}
	return lines, nil
}

// ReadList returns the patterns in a file that has one on each line. It passes over blank lines, lines that
// begin with #, the space around a pattern, and the "- " with which rsync's lists may begin one.
func ReadList(data []byte) (patterns []string, err error) {
	lines, err := Lines(data)
	if err != nil {
		return nil, err
	}
	for i, line := range lines {
		line = trim(line)
		if line == "" || line[0] == '#' {
			continue
		}
		line = strings.TrimPrefix(line, "- ")
		switch {
		case strings.Contains(line, "\x00"):
			err = errors.New("it is not text; save the list as UTF-8")
		case strings.HasPrefix(line, "+ "):
			err = errors.New("to make an exception, write !PATTERN below the pattern that it is an exception to")
		default:
			_, err = Parse([]string{line})
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		patterns = append(patterns, line)
	}
	return patterns, nil
}

// trim keeps a last space that has a backslash before it.
func trim(line string) string {
	trimmed := strings.TrimSpace(line)
	if strings.HasSuffix(trimmed, `\`) && strings.Contains(line, trimmed+" ") {
		return trimmed + " "
	}
	return trimmed
}
