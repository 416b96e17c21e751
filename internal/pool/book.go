package pool

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// BookFile is the name of the address book. A state directory holds a volume if it holds this.
const BookFile = "volume.json"

// book is what this client knows of the peers that no commit records: where they are reached
// from here, and how they were last seen.
type book struct {
	Format     int      `json:"format"`
	Volume     meta.ID  `json:"volume"`
	SSHCommand string   `json:"ssh_command,omitempty"`
	ReadOnly   bool     `json:"read_only,omitempty"`
	Encrypted  bool     `json:"encrypted,omitempty"`
	Keys       [][]byte `json:"wrapped_keys,omitempty"`
	Peers      []*entry `json:"peers"`

	dir   string
	draft bool   // not to be written yet
	wary  bool   // addresses from commit records are not to be used
	saved []byte // what the file holds
}

type entry struct {
	ID              meta.ID   `json:"id"`
	Location        string    `json:"location"`
	Unconfirmed     bool      `json:"unconfirmed,omitempty"` // the location is not to be used
	Filesystem      string    `json:"filesystem,omitempty"`  // its [peers.Info.Identity] when last online
	HostHashes      bool      `json:"host_hashes,omitempty"`
	RecordsVerified time.Time `json:"records_verified,omitzero"`
	AwaySince       time.Time `json:"away_since,omitzero"`
	Full            bool      `json:"full,omitempty"`
	FreeThen        int64     `json:"free_when_full,omitempty"`
}

func newBook(dir, sshCommand string) *book {
	return &book{Format: Format, Volume: meta.NewID(), SSHCommand: sshCommand, dir: dir, draft: true}
}

func loadBook(dir string) (*book, error) {
	path := filepath.Join(dir, BookFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	b := &book{dir: dir, saved: data}
	err = json.Unmarshal(data, b)
	if b.Format > Format {
		return nil, fmt.Errorf("%s: %w", path, NewerFormat(b.Format))
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	if err == nil && b.Volume == 0 {
		err = errors.New("it names no volume")
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w; correct it, or write it anew with rcfs recover", path, err)
	}
	for _, e := range b.Peers {
		if e == nil || e.ID == 0 {
			return nil, fmt.Errorf("%s is damaged: a peer has no id; correct it, or write it anew with rcfs recover", path)
		}
	}
	return b, nil
}

// entry returns the entry of a peer, and adds one with the given location if there is none.
func (b *book) entry(id meta.ID, location string) *entry {
	for _, e := range b.Peers {
		if e.ID == id {
			return e
		}
	}
	e := &entry{ID: id, Location: location, Unconfirmed: b.wary}
	b.Peers = append(b.Peers, e)
	return e
}

func (b *book) strike(id meta.ID) {
	b.Peers = slices.DeleteFunc(b.Peers, func(e *entry) bool { return e.ID == id })
}

// save writes the book if it has changed.
func (b *book) save() error {
	data, err := json.MarshalIndent(b, "", "  ")
	data = append(data, '\n')
	if err != nil || b.draft || bytes.Equal(data, b.saved) {
		return err
	}
	// The state directory needs what a directory peer gives: an atomic, durable put.
	location, err := peers.Parse(b.dir)
	if err != nil {
		return err
	}
	store, err := peers.Open(location, peers.Options{})
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()
	if err := store.Put(context.Background(), BookFile, bytes.NewReader(data)); err != nil {
		return err
	}
	b.saved = data
	return nil
}

// note saves observations, whose loss costs no data.
func (b *book) note() {
	if err := b.save(); err != nil {
		slog.Warn("cannot save the address book", "err", err)
	}
}
