package pool

import (
	"fmt"
	"slices"
	"strings"
)

// Cautions returns what the user should know about members that have just joined.
func (p *Pool) Cautions(joined []*Peer) []string {
	cautions := p.sharedFates(joined)
	if p.keys == nil && slices.ContainsFunc(joined, func(peer *Peer) bool { return peer.Status().Location.Host() != "" }) {
		cautions = append(cautions, "the volume is not encrypted, so remote peers can read its names and much of its content; "+
			"only a volume made with init --encrypt prevents that")
	}
	return cautions
}

// sharedFates returns a sentence for each group of members that one failure would take, if one of
// them has just joined.
func (p *Pool) sharedFates(joined []*Peer) []string {
	var fates []string
	groups := map[string][]string{}
	for _, peer := range p.Writable() {
		s := peer.Status()
		fate := "host " + s.Location.Host()
		if s.Location.Host() == "" {
			if s.Info.Filesystem == "" {
				continue
			}
			fate = "disk " + s.Info.Filesystem
		}
		if groups[fate] = append(groups[fate], s.Location.String()); len(groups[fate]) == 2 {
			fates = append(fates, fate)
		}
	}
	fates = slices.DeleteFunc(fates, func(fate string) bool {
		return !slices.ContainsFunc(joined, func(peer *Peer) bool { return slices.Contains(groups[fate], peer.String()) })
	})
	for i, fate := range fates {
		kind, _, _ := strings.Cut(fate, " ")
		fates[i] = fmt.Sprintf("%s share a %s: if it fails, %d peers are lost at once",
			strings.Join(groups[fate], ", "), kind, len(groups[fate]))
	}
	return fates
}
