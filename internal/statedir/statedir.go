// Package statedir is the state directory of a volume: the names of its files, its lock, its
// configuration, and the ways in which its small files are replaced.
//
// Nothing in it is the only copy of any data. A recovery makes all of it anew from the peers.
package statedir

import (
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"syscall"

	"github.com/google/renameio/v2"
)

// File is the name of a file in a state directory. docs/architecture.md says what each holds.
type File string

// The files.
const (
	ConfigFile        File = "volume.json"
	IndexFile         File = "index.db"
	HistoryFile       File = "history"
	SpoolFile         File = "checkpoint"
	SpoolIndexFile    File = "checkpoint.json"
	ScrubResultsFile  File = "findings"
	LastScrubFile     File = "scrub.json"
	ScrubIntervalFile File = "scrub-interval.json"
	ListingsFile      File = "listings.json"
	CountsFile        File = "capacity.json"
	UptimeFile        File = "uptime.json"
	SocketFile        File = "control"
	LogFile           File = "mount.log"
	UnfinishedFile    File = "unfinished.json"
	lockFile          File = "lock"
)

// In returns the path of the file in a state directory.
func (f File) In(dir string) string { return filepath.Join(dir, string(f)) }

// Exists reports whether a state directory has the file.
func (f File) Exists(dir string) bool {
	_, err := os.Lstat(f.In(dir))
	return err == nil
}

// Replace gives the file new content, durably. A power cut leaves the old content or the new.
func (f File) Replace(dir string, data []byte) error {
	draft, err := renameio.TempFile(dir, f.In(dir)) // for its owner alone, whatever the old file's mode
	if err != nil {
		return err
	}
	defer func() { _ = draft.Cleanup() }()
	giveToOwner(dir, draft.File)
	if _, err := draft.Write(data); err != nil {
		return err
	}
	if err := draft.CloseAtomicallyReplace(); err != nil {
		return err
	}
	return syncDir(dir)
}

// renameio names a draft with a dot, the name of the file, and a random number.
var draftName = regexp.MustCompile(`^\.(` + regexp.QuoteMeta(string(ConfigFile)) + `|` + string(ScrubResultsFile) + `|` + regexp.QuoteMeta(string(UnfinishedFile)) + `)[0-9]+$`)

// removeDrafts removes what a crash in [File.Replace] has left. It is for the holder of the lock.
func removeDrafts(dir string) {
	entries, _ := os.ReadDir(dir) // drafts do no harm
	for _, entry := range entries {
		if draftName.MatchString(entry.Name()) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// syncDir makes a rename durable, which renameio leaves to its caller.
func syncDir(dir string) error {
	handle, err := os.Open(dir)
	if err != nil {
		return err
	}
	err = handle.Sync()
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // this filesystem cannot sync a directory
	}
	return errors.Join(err, handle.Close())
}

// ReplaceUnsynced is [File.Replace] without waiting for the disk, which renameio always does. It is
// for a file on which no data depends, and whose reader can tell if a power cut has damaged it.
func (f File) ReplaceUnsynced(dir string, data []byte) error {
	draft := f.In(dir) + ".new"
	_ = os.Remove(draft) // a crash may have left one that is another user's
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err == nil {
		giveToOwner(dir, file)
		_, err = file.Write(data)
		err = errors.Join(err, file.Close())
	}
	if err == nil {
		err = os.Rename(draft, f.In(dir))
	}
	if err != nil {
		_ = os.Remove(draft)
	}
	return err
}

// SaveNote replaces a file of JSON on which no data depends, so a failure is only logged.
func SaveNote[T any](dir string, f File, note T) {
	data, err := json.Marshal(note)
	if err == nil {
		err = f.ReplaceUnsynced(dir, data)
	}
	if err != nil {
		slog.Warn("cannot save a note", "path", f.In(dir), "err", err)
	}
}

// LoadNote returns what [SaveNote] has saved, or the zero value if that is missing or damaged.
func LoadNote[T any](dir string, f File) T {
	var note, none T
	data, err := os.ReadFile(f.In(dir))
	if err != nil || json.Unmarshal(data, &note) != nil {
		return none
	}
	return note
}
