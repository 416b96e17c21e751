package health

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// The index notes all damage to fragments, but forgets it when it is rebuilt. So the file of scrub results
// repeats up to this much of it, which is enough to keep the volume from passing for healthy.
const maxKeptFragments, maxKeptBlocks = 256, 256

// ScrubResults are what scrubs have found and not mended, as far as a listing of the peers does not show it.
// They lead only to another verification, a repair or a warning, so wrong results cannot lose data.
//
// Their file exists only while there are any. It is a line of JSON, and a line with the hash of that.
type ScrubResults struct {
	// Logs has the names of the damaged records, checkpoint parts and keys, by peer.
	Logs map[meta.ID][]string `json:"logs"`
	// Unverified says why a peer that was online could not be listed or verified.
	Unverified map[meta.ID]string `json:"unverified"`
	// Denied has those of Unverified that did not permit it.
	Denied map[meta.ID]bool `json:"denied"`
	// Failures are the fragments that could not be read to verify them, by generation.
	Failures map[meta.ID]Failure `json:"failures"`
	// Mismatches are the packs whose fragments do not give all the chunks' hashes, with the chunks
	// that cannot be read at all.
	Mismatches map[meta.ID][]meta.Range `json:"mismatches"`
	// Damaged is filled in by [SaveScrubResults].
	Damaged []damagedFragment `json:"damaged"`
}

// Failure counts the attempts in a row to verify a fragment.
type Failure struct {
	Pack  meta.ID `json:"pack"`
	Tries int     `json:"tries"`
	// Denied says that the last attempt lacked the permission.
	Denied bool `json:"denied,omitempty"`
}

type damagedFragment struct {
	Pack       meta.ID `json:"pack"`
	Generation meta.ID `json:"generation"`
	Verified   int64   `json:"verified"`
	BadBlocks  []int   `json:"bad_blocks"`
}

func noResults() ScrubResults {
	return ScrubResults{
		Logs: map[meta.ID][]string{}, Unverified: map[meta.ID]string{}, Denied: map[meta.ID]bool{},
		Failures: map[meta.ID]Failure{}, Mismatches: map[meta.ID][]meta.Range{},
	}
}

// saving is held while the file is changed, by a scrub or by a status.
var saving sync.Mutex

// readScrubResults returns what the file holds. If it is damaged, all peers count as unverified.
func readScrubResults(r *repo.Repo) ScrubResults {
	found := noResults()
	data, err := os.ReadFile(statedir.ScrubResultsFile.In(r.Dir()))
	if errors.Is(err, fs.ErrNotExist) {
		return found
	}
	if err != nil || json.Unmarshal(format.CheckedLine(data), &found) != nil {
		found = noResults()
		for _, peer := range r.Peers().Members() {
			found.Unverified[peer.ID] = "what the last scrub found cannot be read from the state directory"
		}
	}
	return found
}

// LoadScrubResults returns the results that were last saved, and notes in the index any damage that it has forgotten.
func LoadScrubResults(r *repo.Repo) (ScrubResults, error) {
	found := readScrubResults(r)
	mismatched, err := r.Index().MismatchedPacks()
	if err != nil {
		return found, err
	}
	for _, pack := range mismatched {
		if _, known := found.Mismatches[pack]; !known {
			found.Mismatches[pack] = nil // a read has met it, and an audit will tell which chunks are lost
		}
	}
	for _, kept := range found.Damaged {
		f, ok, err := currentFragment(r, kept.Pack, kept.Generation)
		if ok && len(f.BadBlocks) == 0 && f.Verified < max(kept.Verified, 1) {
			err = r.Index().NoteBadBlocks(f, kept.BadBlocks)
			r.Packs().ForgetListing(f.Peer) // it may have forgotten more than was kept
		}
		if err != nil {
			return found, err
		}
	}
	return found, nil
}

// RestoreDamage notes in the index what scrubs have found, in case it has been rebuilt since, or they were those of
// an rcfs that kept mismatches only in the file. Duplicates go by the index alone, so it comes before any write.
func RestoreDamage(r *repo.Repo) error {
	if !statedir.ScrubResultsFile.Exists(r.Dir()) {
		return nil
	}
	found, err := LoadScrubResults(r)
	if err != nil {
		return err
	}
	noted, err := r.Index().MismatchedPacks()
	for _, pack := range noted {
		delete(found.Mismatches, pack)
	}
	for pack := range found.Mismatches {
		err = cmp.Or(err, r.Index().NoteMismatch(pack))
	}
	return err
}

// currentFragment reports whether a generation is still one of a pack's fragments.
func currentFragment(r *repo.Repo, pack, generation meta.ID) (_ meta.Fragment, ok bool, err error) {
	p, err := r.Index().Pack(pack)
	for _, f := range p.Fragments {
		if f.Generation == generation {
			return f, true, nil
		}
	}
	if errors.Is(err, meta.ErrNotFound) {
		err = nil
	}
	return meta.Fragment{}, false, err
}

// SaveScrubResults stores results, after dropping from them the peers, packs and fragments that are gone.
// One caller at a time may use it.
func SaveScrubResults(r *repo.Repo, found ScrubResults) error {
	if err := dropObsolete(r, found); err != nil {
		return err
	}
	saving.Lock()
	defer saving.Unlock()
	return save(r, found)
}

// keepDamage has the file repeat the damage that the index has now, if that is not what it was found to have. It
// is for what no scrub has seen yet.
func keepDamage(r *repo.Repo, kept []damagedFragment) {
	now, err := damageToKeep(r)
	if err == nil && !slices.EqualFunc(now, kept, func(a, b damagedFragment) bool {
		return a.Generation == b.Generation && slices.Equal(a.BadBlocks, b.BadBlocks)
	}) {
		saving.Lock()
		defer saving.Unlock()
		err = save(r, readScrubResults(r))
	}
	if err != nil {
		slog.Warn("only the index knows of some damage", "err", err)
	}
}

func damageToKeep(r *repo.Repo) (kept []damagedFragment, _ error) {
	damaged, err := r.Index().DamagedFragments(maxKeptFragments)
	for _, f := range damaged {
		kept = append(kept, damagedFragment{f.Pack, f.Generation, f.Verified, f.BadBlocks[:min(len(f.BadBlocks), maxKeptBlocks)]})
	}
	return kept, err
}

func save(r *repo.Repo, found ScrubResults) (err error) {
	if found.Damaged, err = damageToKeep(r); err != nil {
		return err
	}
	path := statedir.ScrubResultsFile.In(r.Dir())
	if len(found.Logs)+len(found.Unverified)+len(found.Failures)+len(found.Mismatches)+len(found.Damaged) > 0 {
		line, _ := json.Marshal(found) // strings, numbers and ids always encode
		err = statedir.ScrubResultsFile.Replace(r.Dir(), format.WithHash(line))
	} else {
		err = removeIfExists(path)
	}
	if err != nil {
		return fmt.Errorf("status will not know what the scrub has found: %w", err)
	}
	return nil
}

func removeIfExists(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func dropObsolete(r *repo.Repo, found ScrubResults) error {
	staying := map[meta.ID]bool{}
	for _, peer := range r.Peers().Staying() {
		staying[peer.ID] = true
	}
	maps.DeleteFunc(found.Logs, func(peer meta.ID, names []string) bool { return !staying[peer] || len(names) == 0 })
	maps.DeleteFunc(found.Unverified, func(peer meta.ID, _ string) bool { return !staying[peer] })
	maps.DeleteFunc(found.Denied, func(peer meta.ID, denied bool) bool { return !denied || found.Unverified[peer] == "" })
	maps.DeleteFunc(found.Mismatches, func(pack meta.ID, _ []meta.Range) bool {
		_, err := r.Index().Pack(pack)
		return errors.Is(err, meta.ErrNotFound)
	})
	for generation, failure := range found.Failures {
		_, ok, err := currentFragment(r, failure.Pack, generation)
		if err != nil {
			return err
		}
		if !ok {
			delete(found.Failures, generation)
		}
	}
	return nil
}
