package pool

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/peers"
)

// Cautions returns what the user should know about members that have just joined.
func (p *Pool) Cautions(ctx context.Context, joined []*Peer) []string {
	cautions := p.sharedFates(joined, systemDisk(ctx))
	for _, peer := range joined {
		if other, _ := peer.otherFile(ctx, peer.currentSite().store); other != "" {
			cautions = append(cautions, fmt.Sprintf("%s holds other files, such as %q; rcfs leaves them alone, "+
				"but will not refill the peer beside them unasked", peer, other))
		}
	}
	if p.keys == nil && slices.ContainsFunc(joined, func(peer *Peer) bool { return peer.Status().Location.Host() != "" }) {
		cautions = append(cautions, "the volume is not encrypted, so remote peers can read its names and much of its content; "+
			"only a volume made with init --encrypt prevents that")
	}
	return cautions
}

// fate is what some peers are lost with.
type fate struct{ kind, name string }

// systemDisk is where a peer ends up whose path is mistyped, or whose disk is not mounted.
func systemDisk(ctx context.Context) fate {
	root, _ := peers.Parse("/")
	store, err := peers.Open(root, peers.Options{})
	if err != nil {
		return fate{}
	}
	defer func() { _ = store.Close() }()
	info, _ := store.Stat(ctx) // no peer has the fate of a disk without a name
	return fate{"disk", info.Backing.Disk}
}

// sharedFates returns a sentence for each failure that would take a member that has just joined,
// together with another member or with this machine's system.
func (p *Pool) sharedFates(joined []*Peer, system fate) (sentences []string) {
	var fates []fate
	groups := map[fate][]string{}
	for _, peer := range p.Writable() {
		s := peer.Status()
		f := fate{"host", cmp.Or(s.Location.Host(), s.Info.Backing.Server)}
		if f.name == "" {
			f = fate{"disk", s.Info.Backing.Disk}
		}
		if f.name != "" && slices.Contains(joined, peer) && !slices.Contains(fates, f) {
			fates = append(fates, f)
		}
		groups[f] = append(groups[f], s.Location.String())
	}
	for _, f := range fates {
		switch names := groups[f]; {
		case len(names) > 1 && f == system:
			sentences = append(sentences, fmt.Sprintf("%s share a disk, the system's: if it fails, %d peers are lost at once", strings.Join(names, ", "), len(names)))
		case len(names) > 1:
			sentences = append(sentences, fmt.Sprintf("%s share a %s: if it fails, %d peers are lost at once", strings.Join(names, ", "), f.kind, len(names)))
		case f == system:
			sentences = append(sentences, names[0]+" is on the system's disk; if you meant another disk, the path is mistyped or that disk is not mounted")
		}
	}
	return sentences
}
