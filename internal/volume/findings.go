package volume

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// The file exists only while there are findings. It is a line of JSON, and a line with the hash of that.
const findingsFile = "findings"

// The index notes all damage to fragments. The file has only enough of it that a volume whose index
// has been rebuilt does not pass for healthy.
const maxKeptFragments, maxKeptBlocks = 256, 256

// Findings are what scrubs have found and not mended, as far as a listing of the peers does not show it.
// They only ever make rcfs look again, regenerate or complain.
type Findings struct {
	// Logs has the names of the damaged records, checkpoint parts and keys, by peer.
	Logs map[meta.ID][]string `json:"logs"`
	// Unverified says why a peer that was online could not be listed or verified.
	Unverified map[meta.ID]string `json:"unverified"`
	// Failures are the fragments that could not be read to verify them, by generation.
	Failures map[meta.ID]Failure `json:"failures"`
	// Mismatches are the packs whose fragments do not give all the chunks' hashes, with the chunks
	// that cannot be read at all.
	Mismatches map[meta.ID][]meta.Range `json:"mismatches"`
	// Damaged is filled in by [Volume.SaveFindings].
	Damaged []damagedFragment `json:"damaged"`
}

// Failure counts the attempts in a row to verify a fragment.
type Failure struct {
	Pack  meta.ID `json:"pack"`
	Tries int     `json:"tries"`
}

type damagedFragment struct {
	Pack       meta.ID `json:"pack"`
	Generation meta.ID `json:"generation"`
	Verified   int64   `json:"verified"`
	BadBlocks  []int   `json:"bad_blocks"`
}

func noFindings() Findings {
	return Findings{
		Logs: map[meta.ID][]string{}, Unverified: map[meta.ID]string{},
		Failures: map[meta.ID]Failure{}, Mismatches: map[meta.ID][]meta.Range{},
	}
}

// Findings returns those that were last saved, and notes in the index any damage that it has
// forgotten. If their file is damaged, all peers count as unverified.
func (v *Volume) Findings() (Findings, error) {
	found := noFindings()
	data, err := os.ReadFile(filepath.Join(v.dir, findingsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return found, nil
	}
	if err != nil || json.Unmarshal(pool.CheckedLine(data), &found) != nil {
		found = noFindings()
		for _, peer := range v.Pool.Members() {
			found.Unverified[peer.ID] = "what the last scrub found cannot be read from the state directory"
		}
	}
	for _, kept := range found.Damaged {
		f, ok, err := v.currentFragment(kept.Pack, kept.Generation)
		if ok && len(f.BadBlocks) == 0 && f.Verified < max(kept.Verified, 1) {
			err = v.Index.NoteBadBlocks(f, kept.BadBlocks)
		}
		if err != nil {
			return found, err
		}
	}
	return found, nil
}

// currentFragment reports whether a generation is still one of a pack's fragments.
func (v *Volume) currentFragment(pack, generation meta.ID) (_ meta.Fragment, ok bool, err error) {
	p, err := v.Index.Pack(pack)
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

// SaveFindings first drops from found what is about peers, packs and fragments that are gone.
// One caller at a time may use it.
func (v *Volume) SaveFindings(found Findings) error {
	if err := v.dropObsolete(found); err != nil {
		return err
	}
	damaged, err := v.Index.DamagedFragments(maxKeptFragments)
	if err != nil {
		return err
	}
	found.Damaged = nil
	for _, f := range damaged {
		found.Damaged = append(found.Damaged, damagedFragment{f.Pack, f.Generation, f.Verified, f.BadBlocks[:min(len(f.BadBlocks), maxKeptBlocks)]})
	}
	path := filepath.Join(v.dir, findingsFile)
	if len(found.Logs)+len(found.Unverified)+len(found.Failures)+len(found.Mismatches)+len(found.Damaged) > 0 {
		line, _ := json.Marshal(found) // strings, numbers and ids always encode
		err = replaceFile(path, pool.WithHash(line))
	} else if err = os.Remove(path); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if err != nil {
		return fmt.Errorf("status will not know what the scrub has found: %w", err)
	}
	return nil
}

func (v *Volume) dropObsolete(found Findings) error {
	staying := map[meta.ID]bool{}
	for _, peer := range v.Pool.Staying() {
		staying[peer.ID] = true
	}
	maps.DeleteFunc(found.Logs, func(peer meta.ID, names []string) bool { return !staying[peer] || len(names) == 0 })
	maps.DeleteFunc(found.Unverified, func(peer meta.ID, _ string) bool { return !staying[peer] })
	maps.DeleteFunc(found.Mismatches, func(pack meta.ID, _ []meta.Range) bool {
		_, err := v.Index.Pack(pack)
		return errors.Is(err, meta.ErrNotFound)
	})
	for generation, failure := range found.Failures {
		_, ok, err := v.currentFragment(failure.Pack, generation)
		if err != nil {
			return err
		}
		if !ok {
			delete(found.Failures, generation)
		}
	}
	return nil
}

// replaceFile leaves the old content or the new, also after a power cut.
func replaceFile(path string, data []byte) error {
	draft, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = draft.Write(data)
	if err = cmp.Or(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		_ = os.Remove(draft.Name())
	}
	return err
}
