package meta

import (
	"slices"
	"strings"
)

// Changes is the content of one commit. The cbor tags here and the order of the fields in the
// row types are the stored format.
type Changes struct {
	Time       int64      `cbor:"1,keyasint"`           // Unix seconds
	Settings   *Settings  `cbor:"2,keyasint,omitempty"` // replaces the settings
	Roster     []Member   `cbor:"3,keyasint,omitempty"` // replaces the roster
	Packs      []Pack     `cbor:"4,keyasint,omitempty"` // new packs
	Fragments  []Fragment `cbor:"5,keyasint,omitempty"` // replace the fragments in their slots
	Chunks     []Chunk    `cbor:"6,keyasint,omitempty"` // new, or at a new place
	Inodes     []Inode    `cbor:"7,keyasint,omitempty"`
	Entries    []Entry    `cbor:"8,keyasint,omitempty"`
	Extents    []Extent   `cbor:"9,keyasint,omitempty"`  // by inode and offset, and apart
	DeadInodes []uint64   `cbor:"10,keyasint,omitempty"` // go with their names and extents
	DeadPacks  []ID       `cbor:"11,keyasint,omitempty"` // go with their fragments and chunks, unless a file needs one
	Slices     []Slice    `cbor:"12,keyasint,omitempty"`

	// Checkpoint replaces the checkpoint.
	Checkpoint *Checkpoint `cbor:"13,keyasint,omitempty"`
	// Past is only in a checkpoint.
	Past *Past `cbor:"14,keyasint,omitempty"`

	Compress      *bool      `cbor:"15,keyasint,omitempty"` // whether new chunks are compressed
	Keys          []Key      `cbor:"16,keyasint,omitempty"` // new or removed
	Snapshots     []Snapshot `cbor:"17,keyasint,omitempty"` // of the tree that this commit leaves
	DeadSnapshots []uint64   `cbor:"18,keyasint,omitempty"`
	// Rows are the tree and its snapshots, and only in a checkpoint.
	Rows []Rows `cbor:"19,keyasint,omitempty"`

	Labels []Label `cbor:"20,keyasint,omitempty"` // replace those of their snapshots
	Purge  *Purge  `cbor:"21,keyasint,omitempty"`
}

// Format returns the first version of the stored format that can hold the changes. A record is written in
// that, so an older rcfs refuses only what it would misread.
func (c *Changes) Format() int {
	hasOrigins := func(r Rows) bool { return slices.ContainsFunc(r.Inodes, Inode.hasOrigin) }
	if len(c.Labels) > 0 || c.Purge != nil || hasOrigins(Rows{Inodes: c.Inodes}) || slices.ContainsFunc(c.Rows, hasOrigins) {
		return 2
	}
	return 1
}

// Rows are in the snapshots from Born on: up to but not Died, or if that is 0 also in the current tree.
type Rows struct {
	_          struct{} `cbor:",toarray"`
	Born, Died uint64
	Inodes     []Inode
	Entries    []Entry
	Extents    []Extent
}

// Settings names a code: that of a pack, or the one a volume uses for new packs.
type Settings struct {
	_    struct{} `cbor:",toarray"`
	Code string
	N, K int
}

// Member is a peer in the roster.
type Member struct {
	_  struct{} `cbor:",toarray"`
	ID ID
	// Location is the address at the time of joining. A client's own address book overrides it.
	Location string
	// Leaving peers are only read from. They take no fragments and count in no quorum.
	Leaving bool
}

// Pack is a run of chunks that is coded as one.
type Pack struct {
	_         struct{} `cbor:",toarray"`
	ID        ID
	Settings  Settings
	Size      int64
	BlockSize int64
	Content   int64      // the size of its chunks before compression
	Fragments []Fragment // by slot
}

// Fragment is the current content of one slot of a pack.
type Fragment struct {
	_    struct{} `cbor:",toarray"`
	Pack ID
	Slot int
	// Peer and Generation are zero while no peer has taken the fragment.
	Peer       ID
	Generation ID
	Size       int64
	SHA256     []byte
	// Coefficients is empty while the rows are those that the code gives a new pack.
	Coefficients []byte

	// The index fills in the rest.

	Commit    uint64 `cbor:"-"` // the commit that recorded it
	Written   int64  `cbor:"-"` // the time of that commit
	Verified  int64  `cbor:"-"` // when all of it was last checked; 0 for never
	BadBlocks []int  `cbor:"-"` // as given to [DB.NoteBadBlocks]
}

// Chunk says where an immutable piece of file content lies.
type Chunk struct {
	_      struct{} `cbor:",toarray"`
	ID     uint64
	Pack   ID
	Offset int64
	Length int64  // as it is stored
	Size   int64  // of its content
	Hash   []byte // of its content
}

// Time is a point in time of any year, exact to the nanosecond.
type Time struct {
	_    struct{} `cbor:",toarray"`
	Sec  int64
	Nsec uint32
}

// Inode holds the attributes of a file of any type.
type Inode struct {
	_                   struct{} `cbor:",toarray"`
	Ino                 uint64
	Mode                uint32 // type and permission bits, as in stat(2)
	Nlink               uint32 // 0 for a file that is open but has no name
	UID, GID            uint32
	Rdev                uint32
	Size                int64
	Atime, Mtime, Ctime Time
	Parent              uint64 // of a directory
	Target              string // of a symbolic link
	Allocated           int64  // the bytes that extents cover
	// Xattrs is the extended attributes in the order of their names: for each a byte with the
	// length of its name, the name, four big-endian bytes with that of its value, and the value.
	// One with an empty name is rcfs's own, and says where a backup has copied the file from.
	Xattrs string
}

func (n Inode) hasOrigin() bool { return strings.HasPrefix(n.Xattrs, "\x00") }

// Entry is a name in a directory. In [Changes], an Ino of 0 removes the name.
type Entry struct {
	_    struct{} `cbor:",toarray"`
	Dir  uint64
	Name string
	Ino  uint64
	Type uint32 // the type bits of the inode's mode
}

// Extent maps a range of a file to the bytes of a chunk from Skip on. In [Changes] it
// replaces whatever the range held, and a Chunk of 0 leaves a hole.
type Extent struct {
	_      struct{} `cbor:",toarray"`
	Ino    uint64
	Offset int64
	Length int64
	Chunk  uint64
	Skip   int64
}

// Slice says that a range of one chunk is also in another, from At on. Every extent that lies
// within the range then points there.
type Slice struct {
	_            struct{} `cbor:",toarray"`
	From         uint64
	Skip, Length int64
	To           uint64
	At           int64
}

// Checkpoint names the parts that together give the state after one commit, its base.
type Checkpoint struct {
	_     struct{} `cbor:",toarray"`
	ID    ID
	Base  Mark
	Hash  []byte // of the base's record
	Parts []Part

	Commit uint64 `cbor:"-"` // the commit that recorded it; the index fills it in
}

// Part is one object of a checkpoint.
type Part struct {
	_      struct{} `cbor:",toarray"`
	Size   int64
	SHA256 []byte
}

// Mark is the place of a commit. No two commits have the same.
type Mark struct {
	_          struct{} `cbor:",toarray"`
	Epoch, Seq uint64
}

// Past is what a checkpoint keeps of the commits that it replaces.
type Past struct {
	_                                struct{} `cbor:",toarray"`
	LastIno, LastChunk, LastSnapshot uint64
	Lineage                          Lineage
}
