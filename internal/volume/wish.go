package volume

import (
	"cmp"
	"fmt"
	"math"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/meta"
)

// Wish asks for another code. Its zero fields are left to defaults.
type Wish struct {
	Code string
	N, K int
}

// WishError says that a wish names no code that the volume's peers can have.
type WishError struct{ error }

// Grant returns the code that a wish stands for, or a [WishError]. The empty wish stands for the
// present code. So does any that agrees with it while a recode is unfinished, so that repeating a
// command never begins another.
func (v *Volume) Grant(wish Wish) (*codec.Code, error) {
	codes, err := v.Codes()
	if err != nil {
		return nil, err
	}
	now := v.Settings()
	agrees := now == meta.Settings{Code: cmp.Or(wish.Code, now.Code), N: cmp.Or(wish.N, now.N), K: cmp.Or(wish.K, now.K)}
	if wish == (Wish{}) || agrees && len(codes) > 1 {
		return v.writer.Code(), nil
	}
	code, err := wish.complete(now, len(v.Pool.Staying()))
	if err != nil {
		return nil, WishError{err}
	}
	return code, nil
}

// complete keeps the name of the code, uses all the peers, and keeps k's share of n.
func (wish Wish) complete(now meta.Settings, peers int) (*codec.Code, error) {
	wish.Code = cmp.Or(wish.Code, now.Code)
	code, err := wish.widest(peers-fullCopies(wish.Code), func(n int) int {
		if wish.Code == "replica" || now.Code == "replica" {
			return codec.DefaultK(wish.Code, n)
		}
		return max(1, min(n-1, int(math.Round(float64(n*now.K)/float64(now.N)))))
	})
	if err == nil && code.Fragments() > peers {
		return nil, fmt.Errorf("code %s with n = %d needs %d peers, and the volume has %d; choose a smaller n, or run rcfs peer add",
			wish.Code, code.N(), code.Fragments(), peers)
	}
	return code, err
}
