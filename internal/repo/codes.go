package repo

import (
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

// Codes lists first the code of new packs, and then the codes of the packs that a recode has yet to rewrite.
type Codes []CodeInUse

func codesOf(db *meta.DB) (codes Codes, err error) {
	uses, err := db.Codes()
	for _, use := range uses {
		codes = append(codes, CodeInUse{Code: use.Code, N: use.N, K: use.K, Packs: use.Packs})
	}
	return codes, err
}

// Codes returns the codes in use.
func (r *Repo) Codes() (Codes, error) { return codesOf(r.index) }

func byK(a, b CodeInUse) int { return a.K - b.K }

// LeastK returns the smallest k: with fewer fragments, no pack can be read.
func (codes Codes) LeastK() int { return slices.MinFunc(codes, byK).K }

// GreatestK returns the largest k: with so many fragments, any pack can be read.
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
func (codes Codes) CopyPeer(p Peers) *pool.Peer {
	if codes.keepCopies() {
		return p.CopyPeer()
	}
	return nil
}
