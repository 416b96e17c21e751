// Package health says how safe a volume is, and what to do about it.
//
// [Check] compares the peers with the index: all of a small volume, and a sample of a large one. For the
// rest, and for what only reading shows, it goes by what listings, reads and scrubs have noted: see
// [pack.Inventory] and [ScrubResults]. The result is typed, and cmd/rcfs puts it into words.
package health

import (
	"cmp"
	"context"
	"slices"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/chunk"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/internal/pack"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/repo"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/tree"
	"github.com/rcfs/rcfs/meta"
)

// State is the verdict on a volume or a file.
type State string

// The states.
const (
	Healthy     State = "healthy"
	Degraded    State = "degraded"    // all is readable, but redundancy is short
	Unavailable State = "unavailable" // some data cannot be read now
)

// Status is the state of a volume.
type Status struct {
	State State
	// LossesSurvivable is how many more peers may be lost, whichever they are.
	LossesSurvivable int
	// DamagedFiles are at most [MaxDamagedFiles], and MoreDamagedFiles says that there may be others.
	DamagedFiles     []format.Path
	MoreDamagedFiles bool
	// WriteProblem is why writes fail now.
	WriteProblem error
	// Findings are warnings, such as that the peers may hold later commits, or that the index was rebuilt.
	Findings []advice.Finding
	// OtherSides are the states that peers hold beside this one. While there is any, nothing is deleted.
	OtherSides []OtherSide
	Advice     Advice

	// Code is that of new packs, and OldCodes are those of the packs that a recode has yet to rewrite.
	Code      meta.Settings
	OldCodes  []repo.CodeInUse
	Encrypted bool
	Snapshots int
	Usage
	Peers []PeerStatus

	// Sampled says that the volume is too large to be listed for a status; see [PeerStatus.LastListed].
	Sampled              bool
	Packs, DegradedPacks int
	// OverdueFragments have not been verified within the scrub interval.
	OverdueFragments int
	// LastScrub is zero if there has been none from this state directory.
	LastScrub LastScrub
}

// Usage is how much a volume holds, in bytes.
type Usage struct {
	// LogicalBytes is the size of the files, and PendingBytes what of their content is not committed.
	LogicalBytes, PendingBytes int64
	// DeduplicatedBytes is the distinct content of all packs, CompressedBytes their size, and
	// StoredBytes that of their fragments. All include snapshots, and what gc has yet to free.
	DeduplicatedBytes, CompressedBytes, StoredBytes int64
	// FreeBytes is the room for more files.
	FreeBytes int64
}

// checker holds what one check of a volume goes by.
type checker struct {
	repo      *repo.Repo
	tree      *tree.Tree
	scrubbed  ScrubResults
	inventory *pack.Inventory
	snapshots []meta.Snapshot // their numbers, in order
}

// newChecker takes an inventory of the peers that were online at the last probe.
func newChecker(ctx context.Context, r *repo.Repo, t *tree.Tree, take func(context.Context) (*pack.Inventory, error)) (*checker, error) {
	scrubbed, err := LoadScrubResults(r)
	if err != nil {
		return nil, err
	}
	inventory, err := take(ctx)
	if err != nil {
		return nil, err
	}
	if !inventory.Small || len(scrubbed.Damaged) > 0 {
		keepDamage(r, scrubbed.Damaged)
	}
	for generation, failure := range scrubbed.Failures {
		if failure.Denied {
			inventory.Withhold(failure.Pack, generation)
		}
	}
	for _, peer := range r.Peers().Online() {
		inventory.WithholdObject(peer.Status().DeniedObject)
	}
	c := &checker{repo: r, tree: t, scrubbed: scrubbed, inventory: inventory}
	for _, s := range t.Snapshots() {
		c.snapshots = append(c.snapshots, meta.Snapshot{Number: s.Number})
	}
	slices.SortFunc(c.snapshots, func(a, b meta.Snapshot) int { return cmp.Compare(a.Number, b.Number) })
	return c, nil
}

func inventoryWithin(r *repo.Repo, scope pack.Scope) func(context.Context) (*pack.Inventory, error) {
	return func(ctx context.Context) (*pack.Inventory, error) { return r.Packs().TakeInventory(ctx, scope) }
}

// Check probes the peers and has a look at what they hold, and returns the state of the volume.
func Check(ctx context.Context, r *repo.Repo, t *tree.Tree) (Status, error) {
	s, err := checkWithin(ctx, r, t, pack.Sample)
	// One loss is a sign of others, also when its own file has been healed or deleted.
	if err == nil && s.State == Healthy && s.Sampled && r.Packs().InDoubt() {
		return checkWithin(ctx, r, t, pack.Doubted)
	}
	return s, err
}

// CheckWhole is [Check], but lists a large volume too.
func CheckWhole(ctx context.Context, r *repo.Repo, t *tree.Tree) (Status, error) {
	return checkWithin(ctx, r, t, pack.Whole)
}

func checkWithin(ctx context.Context, r *repo.Repo, t *tree.Tree, scope pack.Scope) (s Status, err error) {
	r.Peers().Probe(ctx)
	c, err := newChecker(ctx, r, t, inventoryWithin(r, scope))
	if err != nil {
		return s, err
	}
	logDamage, err := r.Log().Assess(ctx, c.scrubbed.Logs)
	if err != nil {
		return s, err
	}
	codes, err := r.Codes()
	if err != nil {
		return s, err
	}
	s = Status{
		Code: meta.Settings{Code: codes[0].Code, N: codes[0].N, K: codes[0].K}, OldCodes: codes[1:], Encrypted: r.Encrypted(),
		Sampled: !c.inventory.Small, Snapshots: len(c.snapshots), WriteProblem: c.writeProblem(), LastScrub: statedir.LoadNote[LastScrub](r.Dir(), statedir.LastScrubFile),
	}
	if s.Peers, err = c.peerStatuses(ctx, logDamage); err != nil {
		return s, err
	}
	if s.Usage, err = c.usage(s.Peers); err != nil {
		return s, err
	}
	s.Findings = slices.Concat(r.Findings(), pool.VersionedFindings(r.Peers().Staying()))
	for _, peer := range r.Peers().Writable() {
		if err := peer.Status().DeleteProblem; err != nil {
			s.Findings = append(s.Findings, advice.Finding{Kind: advice.DeletionRefused, Peers: []string{peer.String()}, Err: err})
		}
	}
	if logDamage.FewestCopies == 0 {
		s.Findings = append(s.Findings, advice.Finding{Kind: advice.NoIntactCopy})
	}

	damaged := c.newFirstFiles()
	packs := c.newPackTally(c.marginOfPeers(&s, codes, logDamage), damaged)
	if err := c.checkPacks(ctx, &s, packs); err != nil {
		return s, err
	}
	s.DamagedFiles, s.MoreDamagedFiles = damaged.paths(), damaged.more()
	s.Packs, s.DegradedPacks = packs.count, packs.degraded

	peersNeedScrub := s.countPeers(func(p PeerStatus) bool { return c.usable(p) && p.needsScrub() }) > 0
	lacksRedundancy := peersNeedScrub || s.countPeers(c.usable) < r.Writer().Width() || t.Committer().Stuck() != nil || r.Log().Refused() != nil
	s.State, s.LossesSurvivable = packs.verdict(len(s.DamagedFiles) > 0, lacksRedundancy)
	s.Advice = s.advise(codes.Width())
	s.Advice.OnWriter = s.Advice.Step != "" && r.RecoveredReadOnly()
	s.Advice.AfterUnmount = s.Advice.Step.isJob() && r.ReadOnly() && !r.RecoveredReadOnly()
	s.addConflict(r)
	return s, nil
}

func (c *checker) usable(p PeerStatus) bool { return c.inventory.Listed(p.ID) && p.readable() }

func (c *checker) usage(peers []PeerStatus) (u Usage, err error) {
	u.PendingBytes, u.FreeBytes = c.tree.Committer().PendingBytes(), c.repo.Writer().Free()
	for _, p := range peers {
		u.StoredBytes += p.StoredBytes
	}
	if u.CompressedBytes, u.DeduplicatedBytes, err = c.repo.Index().PackBytes(); err != nil {
		return u, err
	}
	u.LogicalBytes, err = c.repo.Files().LogicalBytes()
	return u, err
}

func (c *checker) writeProblem() error {
	if c.repo.ReadOnly() {
		return nil
	}
	return cmp.Or(c.tree.Committer().Stuck(), c.repo.Writer().Accepts(chunk.MaxSize), c.repo.Log().Quorum(), c.repo.Log().Refused())
}

// marginOfPeers returns how many losses the commit log and a new pack would survive. It is negative
// if the peers in reach are too few to read any pack.
func (c *checker) marginOfPeers(s *Status, codes repo.Codes, logDamage repo.LogDamage) int {
	usable := s.countPeers(c.usable)
	margin := min(usable, c.repo.Writer().Width()) - s.Code.K
	if copyPeer := codes.CopyPeer(c.repo.Peers()); usable >= codes.LeastK() || copyPeer.Online() && c.inventory.Listed(copyPeer.ID) {
		margin = max(margin, 0)
	}
	// A recovery needs one intact copy of each record, and one marker.
	markers := s.countPeers(func(p PeerStatus) bool { return c.usable(p) && !p.MarkerDamaged })
	return min(margin, max(0, min(logDamage.FewestCopies, markers)-1))
}
