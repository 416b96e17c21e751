package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"slices"
	"sync"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/meta"
)

// maxAttempts bounds notes.Attempts. An older attempt is forgotten, and counts as foreign if it turns up.
const maxAttempts = 4096

// History is what a state directory remembers of the commits it has made and seen. It is kept apart
// from the index so that it outlives a rebuild. It only ever adds caution or excuses this client's
// own attempts, so one that is lost or old costs no data. It is safe for concurrent use.
type History struct {
	dir string

	mu     sync.Mutex
	notes  notes
	fresh  bool   // there was no file
	draft  bool   // not to be written yet
	stored []byte // what the file holds
}

// notes is the content of a [History]. Its file is a line of JSON, and a line with the SHA-256 of
// that.
type notes struct {
	Volume meta.ID `json:"volume"`
	// Acknowledged is the last commit that this client made. Its hash may be unknown.
	Acknowledged commitName `json:"acknowledged,omitzero"`
	// Attempts are the records that this client began to store, and that are not on its chain.
	Attempts []commitName `json:"attempts,omitempty"`
	// GivenUp is the newest commit that the user has agreed to do without.
	GivenUp commitName `json:"given_up,omitzero"`
	// OverruledBy is a newest commit that does not descend from the acknowledged one.
	OverruledBy commitName `json:"overruled_by,omitzero"`
	// Pinned is the start of the hash of the one commit that this state directory shows.
	Pinned string `json:"pinned,omitempty"`
	// Dropped is the foreign history that the user has given up: the last sequence number of each epoch.
	Dropped map[uint64]uint64 `json:"dropped,omitempty"`

	Peers map[meta.ID]peerNotes `json:"peers,omitempty"`
}

type peerNotes struct {
	// Newest is the newest commit of this client's chain that the peer has held.
	Newest commitName `json:"newest,omitzero"`
	// Missed is the first commit that this client made after Newest. Its hash is kept here, since the
	// index forgets it at a checkpoint.
	Missed commitName `json:"missed,omitzero"`
	// RolledBackTo is the newest that it held when it was found to have lost that one.
	RolledBackTo commitName `json:"rolled_back_to,omitzero"`
	// WrittenSince says that this client has added to the peer's log since the rollback, so that the log
	// itself no longer shows it.
	WrittenSince bool         `json:"patched,omitempty"`
	Foreign      []foreignRun `json:"foreign,omitempty"`
}

// foreignRun is the foreign commits of one epoch.
type foreignRun struct {
	First uint64     `json:"first"`
	Last  commitName `json:"last"`
}

// commitName is a commit without its size, and is written as the name of its record.
type commitName meta.Commit

func nameOf(c meta.Commit) commitName { return commitName{Epoch: c.Epoch, Seq: c.Seq, Hash: c.Hash} }

func (n commitName) mark() meta.Mark { return meta.Commit(n).Mark() }

func (n commitName) after(other commitName) bool { return n.mark().After(other.mark()) }

func (n commitName) MarshalText() ([]byte, error) { return []byte(recordOf(meta.Commit(n)).name), nil }

func (n *commitName) UnmarshalText(text []byte) error {
	c, ok := parseRecordName(string(text))
	*n = nameOf(c)
	if !ok {
		return errors.New("no commit")
	}
	return nil
}

// LoadHistory reads the history of a volume in a state directory. One that is missing, damaged or of
// another volume is empty. A draft is not written before [History.Publish].
func LoadHistory(dir string, volume meta.ID, draft bool) *History {
	h := &History{dir: dir, draft: draft}
	h.notes, h.stored = readNotes(dir)
	if h.notes.Volume != volume {
		h.notes, h.fresh = notes{Volume: volume}, true
	}
	if h.notes.Peers == nil {
		h.notes.Peers = map[meta.ID]peerNotes{}
	}
	if h.notes.Dropped == nil {
		h.notes.Dropped = map[uint64]uint64{}
	}
	return h
}

func readNotes(dir string) (n notes, stored []byte) {
	stored, _ = os.ReadFile(statedir.HistoryFile.In(dir))
	if json.Unmarshal(format.CheckedLine(stored), &n) != nil {
		return notes{}, stored
	}
	return n, stored
}

// HasPin reports whether a state directory shows one commit alone.
func HasPin(dir string) bool {
	n, _ := readNotes(dir)
	return n.Pinned != ""
}

// Publish writes a draft.
func (h *History) Publish() { h.update(func(*notes) { h.draft = false }) }

// Restore writes the file again if another program has changed it.
func (h *History) Restore() {
	h.update(func(*notes) { h.stored, _ = os.ReadFile(statedir.HistoryFile.In(h.dir)) })
}

// ImportBookmarks takes over the bookmarks of an index, which are all that an earlier version has kept.
func (h *History) ImportBookmarks(db *meta.DB) {
	acknowledged, _ := db.Bookmark(meta.Acknowledged) // an index that does not tell adds nothing
	givenUp, _ := db.Bookmark(meta.GivenUp)
	h.update(func(n *notes) {
		if acknowledged.After(n.Acknowledged.mark()) {
			n.Acknowledged = commitName{Epoch: acknowledged.Epoch, Seq: acknowledged.Seq}
		}
		if givenUp.After(n.GivenUp.mark()) {
			n.GivenUp = commitName{Epoch: givenUp.Epoch, Seq: givenUp.Seq}
		}
	})
}

// Fresh reports whether the state directory had no history.
func (h *History) Fresh() bool { return h.fresh }

// Reset readies the history for a recovery, which goes to the newest commit or, if pinned is not empty,
// to the one whose hash starts with that. With acceptOlder it forgets all that would hold it back.
func (h *History) Reset(pinned string, acceptOlder bool) {
	h.update(func(n *notes) {
		n.Pinned, n.OverruledBy = pinned, commitName{}
		if acceptOlder {
			n.Acknowledged = commitName{}
			clear(n.Peers)
		}
	})
}

// PinnedCommit returns what [History.Reset] was given.
func (h *History) PinnedCommit() string { return h.read().Pinned }

// read returns the notes, whose maps and lists the caller must not touch.
func (h *History) read() notes {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.notes
}

func (h *History) view(read func(*notes)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	read(&h.notes)
}

// update changes the notes, and writes them if they differ. It does not wait for the disk.
func (h *History) update(change func(*notes)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change(&h.notes)
	h.save()
}

// save is called with h.mu held. Each commit changes the history twice, so it does not wait for the disk.
func (h *History) save() {
	line, err := json.Marshal(h.notes)
	data := format.WithHash(line)
	if h.draft || bytes.Equal(data, h.stored) {
		return
	}
	if err == nil {
		err = statedir.HistoryFile.ReplaceUnsynced(h.dir, data)
	}
	if err != nil {
		slog.Warn("cannot save the history", "err", err)
		return
	}
	h.stored = data
}

func (n *notes) addAttempt(c commitName) {
	if !slices.Contains(n.Attempts, c) {
		n.Attempts = append(n.Attempts[max(0, len(n.Attempts)+1-maxAttempts):], c)
	}
}

// acknowledge notes a commit that some of the members have taken.
func (n *notes) acknowledge(c commitName, members []meta.Member, holders []meta.ID) {
	n.Acknowledged, n.OverruledBy = c, commitName{}
	n.Attempts = slices.DeleteFunc(n.Attempts, func(attempt commitName) bool { return attempt == c })
	for _, m := range members {
		peer := n.Peers[m.ID]
		if slices.Contains(holders, m.ID) {
			peer.Newest, peer.Missed = c, commitName{}
		} else if peer.Missed.Seq == 0 {
			peer.Missed = c
		}
		n.Peers[m.ID] = peer
	}
}

// noteLogWrite notes that a peer's log is being added to, and returns where it was rolled back to, if it was.
func (h *History) noteLogWrite(id meta.ID) commitName {
	h.mu.Lock()
	defer h.mu.Unlock()
	peer := h.notes.Peers[id]
	if peer.RolledBackTo.Seq > 0 {
		peer.WrittenSince = true
		h.notes.Peers[id] = peer
		h.save()
	}
	return peer.RolledBackTo
}

func (n *notes) isDropped(c commitName) bool { return c.Seq <= n.Dropped[c.Epoch] }
