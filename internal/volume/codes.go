package volume

import (
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// CodeInUse is a code, and how many packs are in it.
type CodeInUse struct {
	Code  string `json:"code"`
	N     int    `json:"n"`
	K     int    `json:"k"`
	Packs int    `json:"packs"`
}

// Codes is the code of new packs, and after it those that a recode has yet to do away with.
type Codes []CodeInUse

func codesOf(db *meta.DB) (codes Codes, err error) {
	uses, err := db.Codes()
	for _, use := range uses {
		codes = append(codes, CodeInUse{Code: use.Code, N: use.N, K: use.K, Packs: use.Packs})
	}
	return codes, err
}

// Codes returns the codes in use.
func (v *Volume) Codes() (Codes, error) { return codesOf(v.Index) }

// SetCode commits the code of new packs. Data that is pending may still be stored in the old
// one, up to the next [Volume.Flush] that succeeds. One caller at a time runs it.
func (v *Volume) SetCode(ctx context.Context, settings meta.Settings) error {
	return v.writer.Switch(settings, func() error { return v.Journal.Append(ctx, &meta.Changes{Settings: &settings}) })
}

func byK(a, b CodeInUse) int { return a.K - b.K }

// LeastK returns how many peers are enough for some of the data.
func (codes Codes) LeastK() int { return slices.MinFunc(codes, byK).K }

// GreatestK returns how many of its fragments are enough for any pack.
func (codes Codes) GreatestK() int { return slices.MaxFunc(codes, byK).K }

// Width returns the most peers that a pack has fragments on.
func (codes Codes) Width() (width int) {
	for _, c := range codes {
		width = max(width, c.N+fullCopies(c.Code))
	}
	return width
}

func fullCopies(code string) int {
	if code == hybrid {
		return 1
	}
	return 0
}

func (codes Codes) keepCopies() bool {
	return slices.ContainsFunc(codes, func(c CodeInUse) bool { return fullCopies(c.Code) > 0 })
}

// CopyPeer returns the peer that holds full copies, or nil if no code has any.
func (codes Codes) CopyPeer(p *pool.Pool) *pool.Peer {
	if codes.keepCopies() {
		return p.CopyPeer()
	}
	return nil
}
