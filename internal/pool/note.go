package pool

import (
	"encoding/json"
	"log/slog"
	"os"
)

// SaveNote replaces a file of JSON in the state directory on which no data depends. So it need not be
// durable, and a failure is only logged.
func SaveNote[T any](path string, note T) {
	draft := path + ".new"
	data, err := json.Marshal(note)
	if err == nil {
		err = os.WriteFile(draft, data, 0o600)
	}
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		_ = os.Remove(draft)
		slog.Warn("cannot save a note", "path", path, "err", err)
	}
}
