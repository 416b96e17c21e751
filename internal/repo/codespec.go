package repo

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/rcfs/rcfs/codec"
	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/meta"
)

// The codes that are special here.
const (
	hybrid  = "hybrid" // keeps a full copy on the first peer
	replica = "replica"
)

// CodeSpec asks for a code. Its zero fields are left to defaults.
type CodeSpec struct {
	Code string
	N, K int
}

// CodeSpecError says that a [CodeSpec] names no code that the volume's peers can have.
type CodeSpecError struct{ error }

func (e CodeSpecError) Unwrap() error { return e.error }

// ResolveCode returns the code that a spec stands for, or a [CodeSpecError]. The empty spec stands for
// the present code. So does any that agrees with it while a recode is unfinished, so that repeating a
// request never begins another.
func (r *Repo) ResolveCode(spec CodeSpec) (*codec.Code, error) {
	codes, err := r.Codes()
	if err != nil {
		return nil, err
	}
	now := r.writer.Settings()
	agrees := now == meta.Settings{Code: cmp.Or(spec.Code, now.Code), N: cmp.Or(spec.N, now.N), K: cmp.Or(spec.K, now.K)}
	if spec == (CodeSpec{}) || agrees && len(codes) > 1 {
		return r.writer.Code(), nil
	}
	code, err := spec.forRecode(now, len(r.pool.Staying()))
	if err != nil {
		return nil, CodeSpecError{err}
	}
	return code, nil
}

// forRecode keeps the name of the code, uses all the peers, and keeps k's share of n.
func (spec CodeSpec) forRecode(now meta.Settings, peers int) (*codec.Code, error) {
	spec.Code = cmp.Or(spec.Code, now.Code)
	code, err := spec.widest(peers-fullCopies(spec.Code), func(n int) int {
		if spec.Code == replica || now.Code == replica {
			return codec.DefaultK(spec.Code, n)
		}
		return max(1, min(n-1, int(math.Round(float64(n*now.K)/float64(now.N)))))
	})
	if err == nil && code.Fragments() > peers {
		err := fmt.Errorf("code %s with n = %d needs %d peers, and the volume has %d", spec.Code, code.N(), code.Fragments(), peers)
		return nil, advice.Add(err, advice.NarrowCodeOrAddPeer)
	}
	return code, err
}

// forNewVolume uses all the peers, with the code's own default for k.
func (spec CodeSpec) forNewVolume(peers int) (*codec.Code, error) {
	if spec.Code == hybrid && peers < 3 {
		return nil, advice.Add(errors.New("code hybrid needs at least 3 peers, the first for the full copy"), advice.AddPeersOrReplicate)
	}
	code, err := spec.widest(peers-fullCopies(spec.Code), func(n int) int { return codec.DefaultK(spec.Code, n) })
	if err == nil && code.Fragments() > peers {
		return nil, fmt.Errorf("n = %d needs %d peers, and %d were given; give more peers or a smaller n", spec.N, code.Fragments(), peers)
	}
	return code, err
}

// widest fills in a spec that names its code: with the greatest n up to most, and the k for that.
func (spec CodeSpec) widest(most int, kFor func(n int) int) (*codec.Code, error) {
	for n := cmp.Or(spec.N, max(2, min(most, codec.MaxN(spec.Code)))); ; n-- {
		code, err := codec.New(spec.Code, n, cmp.Or(spec.K, kFor(n)))
		// Some n below its limit are too much for ommds at that k.
		if err == nil || spec.N != 0 || spec.K != 0 || n <= 2 {
			return code, err
		}
	}
}
