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

// The codes whose defaults differ from those of the rest.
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
// the present code. While a recode is unfinished, so does a spec that agrees with the present code, so that
// repeating a request resumes the recode and does not begin another.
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

// forRecode fills in the defaults for a recode: the present code's name, all the peers, and the present ratio of k to n.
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

// forNewVolume fills in the defaults for a new volume: all the peers, and the code's own default for k.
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

// widest returns the code of a spec whose Code is set. If N is not, it takes the largest n up to most that works.
func (spec CodeSpec) widest(most int, kFor func(n int) int) (*codec.Code, error) {
	for n := cmp.Or(spec.N, max(2, min(most, codec.MaxN(spec.Code)))); ; n-- {
		code, err := codec.New(spec.Code, n, cmp.Or(spec.K, kFor(n)))
		// ommds refuses some pairs of n and k below its largest n, so a smaller n is tried.
		if err == nil || spec.N != 0 || spec.K != 0 || n <= 2 {
			return code, err
		}
	}
}
