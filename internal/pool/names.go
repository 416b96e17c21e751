package pool

import (
	"slices"
	"strings"

	"github.com/rcfs/rcfs/peers"
)

// The journal goes by the mere names of records and claims. So on an encrypted volume those are
// signed on their way to a peer, and a name whose signature is wrong is a foreign file.

func (p *Pool) signs(dir, name string) bool {
	return p.keys != nil && (dir == LogDir || dir == ClaimsDir) && name != "" && !strings.HasPrefix(name, keyPrefix)
}

// Stem cuts off the ending that the name of an unfinished upload has.
func Stem(name string) (stem, ending string) {
	stem, _, _ = strings.Cut(name, ".tmp-")
	return stem, name[len(stem):]
}

// path returns where a peer keeps an object or a directory.
func (p *Peer) path(name string) string {
	if dir, base, _ := strings.Cut(name, "/"); p.pool.signs(dir, base) {
		stem, ending := Stem(name)
		name = stem + p.pool.keys.Signature(stem) + ending
	}
	return p.ID.String() + "/" + name
}

// authentic returns the objects of a listing whose names are right, without their signatures.
func (p *Pool) authentic(dir string, objects []peers.Object) []peers.Object {
	for i, o := range objects {
		if p.signs(dir, o.Name) {
			signed, ending := Stem(o.Name)
			stem := signed[:max(0, strings.LastIndexByte(signed, '-'))]
			if objects[i].Name = ""; signed == stem+p.keys.Signature(dir+"/"+stem) {
				objects[i].Name = stem + ending
			}
		}
	}
	return slices.DeleteFunc(objects, func(o peers.Object) bool { return o.Name == "" })
}
