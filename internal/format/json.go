package format

import (
	"encoding/json"
	"fmt"
	"unicode/utf8"
)

// List is a slice that is never null in JSON, so that scripts can always iterate over it.
type List[T any] []T

// MarshalJSON writes an array.
func (l List[T]) MarshalJSON() ([]byte, error) { return json.Marshal(append([]T{}, l...)) }

// Path is the path of a file from the volume's root, without a leading slash.
type Path string

// MarshalJSON writes a byte that is not UTF-8 as the lone surrogate U+DC00 plus the byte, as
// Python's os.fsdecode does, so that no two paths look alike.
func (p Path) MarshalJSON() ([]byte, error) {
	out := []byte{'"'}
	for rest := string(p); rest != ""; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(out, `\udc%02x`, rest[0])
		case r < ' ' || r == '"' || r == '\\' || r == 0x7f:
			out = fmt.Appendf(out, `\u%04x`, r)
		default:
			out = append(out, rest[:size]...)
		}
		rest = rest[size:]
	}
	return append(out, '"'), nil
}
