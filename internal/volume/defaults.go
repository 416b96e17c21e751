package volume

import (
	"cmp"
	"errors"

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
	return Wish{Code: name, N: n, K: k}.widest(peers, func(n int) int { return codec.DefaultK(name, n) })
}

// widest fills in a wish that names its code: with the greatest n up to most, and the k for that.
func (wish Wish) widest(most int, kFor func(n int) int) (*codec.Code, error) {
	for n := cmp.Or(wish.N, max(2, min(most, codec.MaxN(wish.Code)))); ; n-- {
		code, err := codec.New(wish.Code, n, cmp.Or(wish.K, kFor(n)))
		// Some n below its limit are too much for ommds at that k.
		if err == nil || wish.N != 0 || wish.K != 0 || n <= 2 {
			return code, err
		}
	}
}
