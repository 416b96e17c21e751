// Package format holds what all stored things have in common: the version of the format, the names
// of unfinished uploads, the checksum of small text files, and how lists and paths look in JSON.
package format

import (
	"fmt"
	"strings"
)

const (
	// Version is the format of everything that rcfs stores, but for the commits that need [Newest].
	Version = 1
	// Newest is the last format that rcfs reads.
	Newest = 2
)

// NewerError is the error for something that is stored in a later format than this rcfs reads.
type NewerError int

func (e NewerError) Error() string {
	return fmt.Sprintf("it has format %d, and this rcfs reads up to %d; upgrade rcfs", int(e), Newest)
}

// SplitTemporary splits the name of an unfinished upload into the name that the object was to get,
// and the suffix that marks it as unfinished. Any other name has an empty suffix.
func SplitTemporary(name string) (final, suffix string) {
	final, _, _ = strings.Cut(name, ".tmp-")
	return final, name[len(final):]
}
