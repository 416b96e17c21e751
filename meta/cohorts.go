package meta

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"iter"
	"maps"
	"slices"
)

// Cohort is the packs that stand or fall together: they have the same code, their fragments are on the same
// peers, and those with bad blocks are on the same peers too.
type Cohort struct {
	CohortKey
	// Model stands for each of them. It has only a code and fragments, and those only a slot, a peer, and some bad
	// block if theirs have any. Only slot 0 is sure to be on the same peer as theirs.
	Model Pack
	Packs int
	// Unneeded is about how many of them no file needs. It is 0 if they have bad blocks.
	Unneeded int

	rarest ID // the one of its peers with the fewest fragments
}

// Damaged reports whether the packs have bad blocks.
func (c Cohort) Damaged() bool {
	return slices.ContainsFunc(c.Model.Fragments, func(f Fragment) bool { return len(f.BadBlocks) > 0 })
}

// CohortKey is the same for all packs of a cohort, and for no other.
type CohortKey struct {
	settings Settings
	// signature is a JSON array of the peers, negated for a fragment with bad blocks. That of slot 0 comes
	// first, and the others are sorted.
	signature string
}

// signatureOfPack is the signature of the pack p.
const signatureOfPack = `(SELECT json_group_array(iif(bad_blocks = '[]', peer, -peer) ORDER BY slot > 0, iif(bad_blocks = '[]', peer, -peer))
	FROM fragments WHERE pack = p.id)`

// CohortOf returns the key of the cohort that a pack is in.
func CohortOf(p Pack) CohortKey {
	peers := make([]int64, len(p.Fragments))
	for i, f := range p.Fragments {
		if peers[i] = int64(f.Peer); len(f.BadBlocks) > 0 {
			peers[i] = -peers[i]
		}
	}
	slices.Sort(peers[min(1, len(peers)):])
	signature, _ := json.Marshal(peers) // numbers always encode
	return CohortKey{p.Settings, string(signature)}
}

func modelOn(settings Settings, peers []ID) Pack {
	p := Pack{Settings: settings}
	for slot, peer := range peers {
		p.Fragments = append(p.Fragments, Fragment{Slot: slot, Peer: peer})
	}
	return p
}

// Cohorts sums up all packs. It costs in proportion to those with bad blocks.
func (db *DB) Cohorts(ctx context.Context) ([]Cohort, error) {
	groups, err := db.PackGroups(ctx)
	if err != nil {
		return nil, err
	}
	damaged, err := all(db, scanDamaged, `SELECT code, n, k, peers, slots, count(*)
		FROM (SELECT pack, json_group_array(slot) AS slots FROM fragments WHERE bad_blocks != '[]' GROUP BY pack)
		CROSS JOIN pack_counts USING (pack) GROUP BY slots, peers, code, n, k`)
	if err != nil {
		return nil, err
	}
	byKey, held := map[CohortKey]Cohort{}, map[ID]int{}
	add := func(model Pack, packs, unneeded int) {
		key := CohortOf(model)
		byKey[key] = Cohort{CohortKey: key, Model: model, Packs: byKey[key].Packs + packs, Unneeded: byKey[key].Unneeded + unneeded}
	}
	for _, g := range groups {
		add(modelOn(g.Settings, g.Peers), g.Packs, g.Unneeded)
		for _, peer := range g.Peers {
			held[peer] += g.Packs
		}
	}
	for _, c := range damaged {
		add(c.Model, c.Packs, 0)
		add(modelOn(c.Model.Settings, c.peers()), -c.Packs, 0)
	}
	// A commit between the two queries can leave a count below 0.
	cohorts := slices.DeleteFunc(slices.Collect(maps.Values(byKey)), func(c Cohort) bool { return c.Packs <= 0 })
	for i, c := range cohorts {
		cohorts[i].rarest = slices.MinFunc(c.peers(), func(a, b ID) int { return held[a] - held[b] })
		cohorts[i].Unneeded = min(c.Unneeded, c.Packs)
	}
	slices.SortFunc(cohorts, func(a, b Cohort) int { return cmp.Or(b.Packs-a.Packs, cmp.Compare(a.signature, b.signature)) })
	return cohorts, nil
}

func (c Cohort) peers() (peers []ID) {
	for _, f := range c.Model.Fragments {
		peers = append(peers, f.Peer)
	}
	return peers
}

// scanDamaged fills in the model and the number of packs.
func scanDamaged(rows *sql.Rows, c *Cohort) error {
	var settings Settings
	var peerList, slotList []byte
	if err := rows.Scan(&settings.Code, &settings.N, &settings.K, &peerList, &slotList, &c.Packs); err != nil {
		return err
	}
	var slots []int
	peers, err := parseIDs(peerList)
	err = cmp.Or(err, json.Unmarshal(slotList, &slots))
	c.Model = modelOn(settings, peers)
	for slot := range c.Model.Fragments {
		if slices.Contains(slots, slot) {
			c.Model.Fragments[slot].BadBlocks = []int{0}
		}
	}
	return err
}

// NeededPacks yields the packs of a cohort that some file needs.
func (db *DB) NeededPacks(c Cohort) iter.Seq2[Pack, error] {
	among := `f.peer = ?2`
	if c.Damaged() {
		among = `f.bad_blocks != '[]' AND ?2 = ?2`
	}
	return db.selectPacks(0, `SELECT DISTINCT f.pack FROM fragments f CROSS JOIN packs p ON p.id = f.pack
		WHERE f.pack > ?1 AND `+among+` AND p.code = ?3 AND p.n = ?4 AND p.k = ?5 AND `+signatureOfPack+` = ?6 AND NOT (`+unneeded+`)
		ORDER BY f.pack LIMIT 8`, c.rarest, c.settings.Code, c.settings.N, c.settings.K, c.signature)
}
