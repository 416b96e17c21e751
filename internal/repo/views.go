package repo

import (
	"context"
	"iter"
	"time"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/journal"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/meta"
)

// These interfaces are what other packages may do with the parts of a repo. A method that commits or
// deletes does not belong in them. Each method is documented on the type that implements it.

// Files returns the committed tree.
func (r *Repo) Files() Files { return r.index }

// Files is the rows of [meta.DB] that hold the tree and its snapshots.
type Files interface {
	State() (meta.State, error)
	Inode(ino uint64) (meta.Inode, error)
	Entries(dir uint64) iter.Seq2[meta.Entry, error]
	Children(dir uint64, from string) iter.Seq2[meta.Child, error]
	Names(ino uint64) ([]meta.Entry, error)
	Mappings(ino uint64, start, end int64) ([]meta.Mapping, error)
	Orphans() ([]uint64, error)
	Snapshots() ([]meta.Snapshot, error)
	Labels() ([]meta.Label, error)
	SnapshotSizes() ([]meta.SnapshotSize, error)
	ExclusiveBytes(snapshot uint64) (int64, error)
	ChangedSinceSnapshot(ino uint64) (bool, error)
	WrittenSinceSnapshot(ino uint64, r meta.Range) (bool, error)
	Subtree(top uint64) iter.Seq2[uint64, error]
	SubtreeBytes(dir uint64) (int64, error)
	LogicalBytes() (int64, error)
}

// Index returns the committed packs.
func (r *Repo) Index() Index { return r.index }

// Index is the rows of [meta.DB] that say where data is, and what is known of its condition.
type Index interface {
	Head() (meta.Commit, error)
	Check(ctx context.Context) error
	CheckCounts(ctx context.Context) error

	Pack(id meta.ID) (meta.Pack, error)
	Packs() iter.Seq2[meta.Pack, error]
	PacksOf(ino uint64) ([]meta.ID, error)
	FilesIn(pack meta.ID, start, end int64) ([]uint64, error)
	UsesIn(pack meta.ID, r meta.Range) iter.Seq2[meta.Use, error]
	UsesBy(ino uint64) iter.Seq2[meta.ChunkUse, error]
	PackGroups(ctx context.Context) ([]meta.PackGroup, error)
	Cohorts(ctx context.Context) ([]meta.Cohort, error)
	NeededPacks(c meta.Cohort) iter.Seq2[meta.Pack, error]
	PacksOn(peer meta.ID) iter.Seq2[meta.Pack, error]
	PacksBetween(after, last meta.ID) iter.Seq2[meta.Pack, error]
	PackBytes() (size, content int64, err error)
	Holdings() (map[meta.ID]meta.Holding, error)
	Unplaced() (meta.Unplaced, error)
	Usages() ([]meta.Usage, error)
	WorstUsages() iter.Seq2[meta.Usage, error]
	SmallUsages(below int64) ([]meta.Usage, error)
	TotalUsage() (meta.Usage, error)
	UsagesWithoutUndo() ([]meta.Usage, error)
	DeadPacks() ([]meta.ID, error)

	// Notes of damage are kept only in the index, and are in no commit.
	DamagedFragments(limit int) ([]meta.Fragment, error)
	DamagedPacks(after meta.ID) iter.Seq2[meta.Pack, error]
	MismatchedPacks() ([]meta.ID, error)
	LastAbsent(peer meta.ID) (uint64, error)
	OldestOn(peer meta.ID, after meta.Age, until int64, limit int) ([]meta.Age, error)
	UnauditedOn(peer meta.ID, after meta.Age, until int64, limit int) ([]meta.Age, error)
	CountStale(peer meta.ID, total int, from, until int64) (int, error)
	NoteBadBlocks(f meta.Fragment, blocks []int) error
	NoteMismatch(pack meta.ID) error
	ForgetUnaudited() error
}

// Peers returns the peers.
func (r *Repo) Peers() Peers { return r.pool }

// Peers is the part of [pool.Pool] that lists the volume's peers and probes them.
type Peers interface {
	Members() []*pool.Peer
	Staying() []*pool.Peer
	Online() []*pool.Peer
	Writable() []*pool.Peer
	Peer(id meta.ID) *pool.Peer
	Find(name string) []*pool.Peer
	CopyPeer() *pool.Peer
	HasBucket() bool
	States() (map[string]pool.State, bool)
	JoinFindings(ctx context.Context, joined []*pool.Peer) []advice.Finding
	SSHCommand() string

	Probe(ctx context.Context)
	ProbeBriefly()
	RetryRefused() bool
	ForgetRefusals()
	Watch(ctx context.Context)
	Changed() <-chan struct{}
	Alerts() uint64
}

// The types of the commit log.
type (
	// Conflict is how the peers disagree with this client about the past.
	Conflict = journal.Conflict
	// LogObject is a commit record, a part of a checkpoint or a wrapped key.
	LogObject = journal.Object
	// LogStatus is how the log of a peer compares with the index.
	LogStatus = journal.LogStatus
	// LogDamage says which damaged objects of the log are still needed, and how many intact copies are left.
	LogDamage = journal.Damage
)

// Log returns the commit log.
func (r *Repo) Log() Log { return r.journal }

// Log is the part of [journal.Journal] that looks at the commit log, and copies it between peers.
type Log interface {
	Stopped() error
	Quorum() error
	Refused() error
	Own() bool
	Writing() bool
	CheckpointDue() bool

	Conflict() Conflict
	Review(ctx context.Context) Conflict
	MayRepair() error
	MayActAlone(ctx context.Context, mostUnseen int) error
	NoteMissing(ctx context.Context, peer *pool.Peer, seq uint64) error

	LogStatus(ctx context.Context, peer *pool.Peer) (LogStatus, error)
	Verify(ctx context.Context, peer *pool.Peer) (map[LogObject]bool, error)
	VerifyNamed(ctx context.Context, peer *pool.Peer, names []string) (map[LogObject]bool, error)
	Assess(ctx context.Context, damaged map[meta.ID][]string) (LogDamage, error)
	Repair(ctx context.Context, peer *pool.Peer, damaged map[LogObject]bool) (int, error)
}

// Packs returns the stored data.
func (r *Repo) Packs() Packs { return r.packs }

// Packs is the part of [pack.Store] that reads and verifies fragments, and makes new generations
// of them. Those take effect by [Repo.ReplaceFragments].
type Packs interface {
	ReadChunk(ctx context.Context, chunk meta.Chunk) ([]byte, error)
	Prefetch(ctx context.Context, chunks []meta.Chunk)

	TakeInventory(ctx context.Context, scope pack.Scope) (*pack.Inventory, error)
	InventoryOf(ctx context.Context, packs []meta.Pack) (*pack.Inventory, error)
	IsSmall() (bool, error)
	InDoubt() bool
	ListingDue() bool
	ListedWhole(peer meta.ID) time.Time
	ForgetListing(peer meta.ID)
	Unreadable(inv *pack.Inventory, p meta.Pack) ([]meta.Range, error)
	Verify(ctx context.Context, p meta.Pack, slot int, depth pack.Depth) (hashed bool, err error)
	PickSample(p meta.Pack, slot int, share float64) []int
	VerifySample(ctx context.Context, p meta.Pack, slot int, blocks []int) (intact bool, err error)
	Audit(ctx context.Context, p meta.Pack, slots []int) (pack.AuditResult, error)
	MarkDamaged(f meta.Fragment) error

	Capacity(settings meta.Settings, freed map[meta.ID]int64) (int64, error)
	Choose(p meta.Pack, slot int, candidates []*pool.Peer) *pool.Peer
	Regenerate(ctx context.Context, p meta.Pack, targets map[int]*pool.Peer, helpers []int, maxHelpers int) ([]meta.Fragment, error)
	Copy(ctx context.Context, p meta.Pack, slot int, target *pool.Peer) ([]meta.Fragment, error)
}
