package journal

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"os"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

var errSpoolChanged = errors.New("its copy in the state directory has changed")

// spool is a checkpoint on its way to the peers, in a state directory. So slow peers hold up no reader of the
// index, and a later process can finish the upload. One file has the parts, one after the other. Another has
// the [meta.Checkpoint] with their hashes, so neither needs a sync.
type spool struct{ dir string }

func (j *Journal) spool() spool { return spool{j.history.dir} }

func (s spool) exists() bool { return statedir.SpoolIndexFile.Exists(s.dir) }

func (s spool) remove() {
	_ = os.Remove(statedir.SpoolIndexFile.In(s.dir))
	_ = os.Remove(statedir.SpoolFile.In(s.dir))
}

// create returns the file for the parts.
func (s spool) create() (*os.File, error) {
	s.remove()
	return os.OpenFile(statedir.SpoolFile.In(s.dir), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}

// save marks the parts as complete. If it fails, their upload just cannot be resumed.
func (s spool) save(c *meta.Checkpoint) {
	if line, err := json.Marshal(c); err == nil {
		_ = statedir.SpoolIndexFile.ReplaceUnsynced(s.dir, format.WithHash(line))
	}
}

// load returns what was saved, or nil.
func (s spool) load() *meta.Checkpoint {
	c := new(meta.Checkpoint)
	data, _ := os.ReadFile(statedir.SpoolIndexFile.In(s.dir))
	if json.Unmarshal(format.CheckedLine(data), c) != nil || (&meta.Changes{Checkpoint: c}).Validate() != nil {
		return nil
	}
	return c
}

func (s spool) read(part Object, start int64) ([]byte, error) {
	file, err := os.Open(statedir.SpoolFile.In(s.dir))
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data := make([]byte, part.size)
	if _, err := file.ReadAt(data, start); err != nil || sha256.Sum256(data) != part.hash {
		return nil, errSpoolChanged
	}
	return data, nil
}
