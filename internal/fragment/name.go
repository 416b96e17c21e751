package fragment

import (
	"fmt"

	"github.com/rcfs/rcfs/internal/format"
)

// Name is what the file name of a fragment says.
type Name struct {
	Pack       uint64
	Slot       int
	Generation uint64
}

func (n Name) String() string { return fmt.Sprintf("%016x-%d-%016x", n.Pack, n.Slot, n.Generation) }

// ParseName reads the file name of a fragment, or of an unfinished upload of one.
func ParseName(name string) (n Name, temporary, ok bool) {
	name, suffix := format.SplitTemporary(name)
	_, err := fmt.Sscanf(name, "%x-%d-%x", &n.Pack, &n.Slot, &n.Generation)
	return n, suffix != "", err == nil && n.Slot >= 0 && n.String() == name
}
