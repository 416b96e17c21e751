// Package format holds what all stored things have in common: the version of the format, the names
// of unfinished uploads, the checksum of small text files, and how lists and paths look in JSON.
package format

import (
	"fmt"
	"strings"
)

// Version is the version of everything that rcfs stores on peers.
const Version = 1

// NewerError is the error for something that is stored in a later format than [Version].
type NewerError int

func (e NewerError) Error() string {
	return fmt.Sprintf("it has format %d, and this rcfs reads up to %d; upgrade rcfs", int(e), Version)
}

// SplitTemporary splits the name of an unfinished upload into the name that the object was to get,
// and the suffix that marks it as unfinished. Any other name has an empty suffix.
func SplitTemporary(name string) (final, suffix string) {
	final, _, _ = strings.Cut(name, ".tmp-")
	return final, name[len(final):]
}
