package format

import (
	"bytes"
	"crypto/sha256"
	"fmt"
)

// WithHash returns a line, and a second with its SHA-256. Small files are kept so where rot would mislead.
func WithHash(line []byte) []byte { return fmt.Appendf(nil, "%s\n%x\n", line, sha256.Sum256(line)) }

// CheckedLine returns what [WithHash] was given, or nil if the data is damaged.
func CheckedLine(data []byte) []byte {
	if line, _, _ := bytes.Cut(data, []byte("\n")); bytes.Equal(data, WithHash(line)) {
		return line
	}
	return nil
}
