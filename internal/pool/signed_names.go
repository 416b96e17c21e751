package pool

import (
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/peers"
)

// The journal acts on the names of records and claims without reading their content. On an encrypted
// volume a peer must not be able to make such names up, so each gets a signature at its end. Listings
// leave out a name whose signature is wrong.

// KeyPrefix starts the name of a wrapped key in the log directory. Those must be found before any
// signature can be made, and so have none.
const KeyPrefix = "key-"

// SignNames gives the pool the function that returns the signature of a name. It is called before
// any record or claim is stored or listed.
func (p *Pool) SignNames(sign func(name string) string) { p.sign = sign }

func (p *Pool) signs(dir, name string) bool {
	return p.sign != nil && (dir == LogDir || dir == ClaimsDir) && name != "" && !strings.HasPrefix(name, KeyPrefix)
}

// path returns where a peer keeps an object or a directory.
func (p *Peer) path(name string) string {
	if dir, base, _ := strings.Cut(name, "/"); p.pool.signs(dir, base) {
		stem, suffix := format.SplitTemporary(name)
		name = stem + p.pool.sign(stem) + suffix
	}
	return p.ID.String() + "/" + name
}

// checkSignatures returns the objects of a listing whose names are right, without their signatures.
func (p *Pool) checkSignatures(dir string, objects []peers.Object) []peers.Object {
	for i, o := range objects {
		if p.signs(dir, o.Name) {
			signed, suffix := format.SplitTemporary(o.Name)
			stem := signed[:max(0, strings.LastIndexByte(signed, '-'))]
			objects[i].Name = ""
			if signed == stem+p.sign(dir+"/"+stem) {
				objects[i].Name = stem + suffix
			}
		}
	}
	return slices.DeleteFunc(objects, func(o peers.Object) bool { return o.Name == "" })
}
