package volume

import (
	"cmp"
	"errors"
	"math"

	"github.com/rcfs/rcfs/codec"
)

// hybrid names the code that keeps a full copy on the first peer.
const hybrid = "hybrid"

// chooseCode returns the named code for a number of peers. An n or k of 0 asks for the default.
func chooseCode(name string, n, k, peers int) (*codec.Code, error) {
	if name == hybrid {
		if peers--; peers < 2 {
			return nil, errors.New("code hybrid needs at least 3 peers, the first for the full copy; give more, or use --code replica")
		}
	}
	for width := cmp.Or(n, min(peers, codec.MaxN(name))); ; width-- {
		code, err := codec.New(name, width, cmp.Or(k, defaultK(name, width)))
		// Some n below its limit are too much for ommds at the default k.
		if err == nil || n != 0 || k != 0 || width <= 2 {
			return code, err
		}
	}
}

func defaultK(name string, n int) int {
	if name == "replica" {
		return 1
	}
	return n - max(1, int(math.Round(float64(n)/3)))
}
