package repair

import (
	"cmp"

	"github.com/rcfs/rcfs/meta"
)

// Download is about how many bytes of fragments a scrub reads to verify them.
type Download struct {
	Bytes int64
	// FromBuckets is the part that comes from S3 peers, for which providers may charge.
	FromBuckets int64
}

// EstimateScrub returns what [Keeper.Scrub] will download from the peers that are online, if it finds no damage.
// It asks no peer, and gives no estimate for a scrub of what is due.
func (k *Keeper) EstimateScrub(options ScrubOptions) (d Download, err error) {
	if err := cmp.Or(k.repo.CheckOpen(), k.checkScrub(options)); err != nil || options.Quick || options.Interval > 0 {
		return d, err
	}
	p := k.newPass(options.Options, nil)
	p.depth = options.depth()
	for current, err := range k.repo.Index().Packs() {
		if err != nil {
			return d, err
		}
		var online []int
		for _, f := range current.Fragments {
			if k.repo.Peers().Peer(f.Peer).Online() {
				online = append(online, f.Slot)
			}
		}
		audited := len(online) >= current.Settings.K && p.needsAudit(current, online)
		for _, slot := range online {
			d.add(p, current.Fragments[slot], audited)
		}
	}
	return d, nil
}

func (d *Download) add(p *pass, f meta.Fragment, audited bool) {
	peer, bytes := p.repo.Peers().Peer(f.Peer), f.Size
	if !audited && (!p.depth.Whole || peer.Status().HostHashes) {
		bytes = int64(p.depth.Sample * float64(f.Size))
	}
	d.Bytes += bytes
	if peer.IsBucket() {
		d.FromBuckets += bytes
	}
}
