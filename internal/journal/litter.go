package journal

import (
	"context"
	"strings"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Litter returns the unfinished uploads and overruled records on a peer, named by their paths.
// They may be deleted after a [Journal.Confirm].
func (j *Journal) Litter(ctx context.Context, peer *pool.Peer) (litter []peers.Object, err error) {
	j.mu.Lock() // so that no upload of this writer is under way
	defer j.mu.Unlock()
	chain, err := j.db.Commits()
	if err != nil {
		return nil, err
	}
	overruled := func(c meta.Commit, records listing) bool {
		if c.Seq == 0 || c.Seq > uint64(len(chain)) {
			return c.Epoch < j.head.Epoch
		}
		winner := chain[c.Seq-1]
		return c.Hash != winner.Hash && newer(j.head, c) && records.holds(winner)
	}
	for _, dir := range []string{pool.LogDir, pool.ClaimsDir} {
		objects, err := peer.List(ctx, dir)
		if err != nil {
			return nil, err
		}
		records := recordsAmong(objects)
		for _, o := range objects {
			name, _, temporary := strings.Cut(o.Name, ".tmp-")
			commit, isRecord := parseRecordName(name)
			_, isClaim := parseClaimName(name)
			if temporary && (isRecord || isClaim) || isRecord && overruled(commit, records) {
				litter = append(litter, peers.Object{Name: dir + "/" + o.Name, Size: o.Size})
			}
		}
	}
	return litter, nil
}
