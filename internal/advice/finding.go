package advice

import "time"

// Finding is something that the user should know, although nothing has failed. Its kind says which of
// the other fields are set. Package volume makes it public, so a field may be added, but none renamed or removed.
type Finding struct {
	Kind Kind
	// Peers are addresses.
	Peers []string
	// Name is that of a file, a directory, a commit or a state.
	Name     string
	Count    int
	Time     time.Time
	Interval time.Duration
	Err      error
}

// Kind says what was found. Its values never change.
type Kind string

// Findings about the state directory.
const (
	// IndexRebuilt means that the index in the directory Name was damaged, and has been rebuilt.
	IndexRebuilt Kind = "index-rebuilt"
	// StateDiskFull means that the disk of the directory Name has no room for the index to change.
	StateDiskFull Kind = "state-disk-full"
	// StrayKey means that the commit which added the passphrase in use was given up.
	StrayKey Kind = "stray-key"
	// CommitSkipped means that the files are as they were before commit number Count, which cannot be used.
	CommitSkipped Kind = "commit-skipped"
	// FewPeersSeen means that the peers which were out of reach may hold later commits.
	FewPeersSeen Kind = "few-peers-seen"
	// Pinned means that the state directory shows only the commit Name.
	Pinned Kind = "pinned"
)

// Findings about the health of a volume.
const (
	// NoIntactCopy means that a commit record or a key is intact on no peer in reach.
	NoIntactCopy Kind = "no-intact-copy"
	// Overdue means that Count fragments have not been verified within the last Interval.
	Overdue Kind = "overdue"
	// Versioned means that the buckets of Peers keep what is deleted, so that deleting frees no space yet.
	Versioned Kind = "versioned"
	// DeletionRefused means that the peer has refused to delete, with Err.
	DeletionRefused Kind = "deletion-refused"
)

// Findings about a conflict, in which the peers and this machine disagree about the past.
const (
	// LaterCommits means that another client has committed since the volume was opened.
	LaterCommits Kind = "later-commits"
	// ForeignSide means that Peers hold Count commits that this client does not follow. They were made
	// from Time on, and the last is Name.
	ForeignSide Kind = "foreign-side"
	// RolledBackSide means that Peers have gone back to the commit Name.
	RolledBackSide Kind = "rolled-back-side"

	// Overruled means that the newest commit is a foreign one, so this client takes no changes.
	Overruled Kind = "overruled"
	// ForeignUnusable means that the foreign commits follow this client's, but cannot be used.
	ForeignUnusable Kind = "foreign-unusable"
	// ForeignOverruled means that this client's commits are newer than the foreign ones.
	ForeignOverruled Kind = "foreign-overruled"
	// CommitsLost means that so many peers were rolled back that acknowledged commits are gone from them.
	CommitsLost Kind = "commits-lost"
	// SomeRolledBack means that some peers were rolled back, and the others have what those lost.
	SomeRolledBack Kind = "some-rolled-back"
	// Behind means that the peers in reach lack commits that this machine made.
	Behind Kind = "behind"
)

// Findings about peers that have just joined.
const (
	// OtherFiles means that the directory of the peer also holds the file Name.
	OtherFiles Kind = "other-files"
	// Unencrypted means that a remote peer can read the volume.
	Unencrypted Kind = "unencrypted"
	// SharedHost means that Peers are on one host.
	SharedHost Kind = "shared-host"
	// SharedDisk means that Peers are on one disk.
	SharedDisk Kind = "shared-disk"
	// OnSystemDisk means that Peers, one or more, are on the disk of this machine's system.
	OnSystemDisk Kind = "on-system-disk"
)

// Findings of a recovery, a change of passphrase or a mount.
const (
	// UnusableAddress means that no peer could be read at an address, because of Err.
	UnusableAddress Kind = "unusable-address"
	// PeerMoved means that the first of Peers is an old copy of a peer that has moved to the second, which is used.
	PeerMoved Kind = "peer-moved"
	// FormerPeer means that the peer has left the volume.
	FormerPeer Kind = "former-peer"
	// FormerPeerWithCommits is a FormerPeer that holds foreign commits.
	FormerPeerWithCommits Kind = "former-peer-with-commits"
	// PeerKeepsOldKeys means that the peer was away while the passphrases were changed.
	PeerKeepsOldKeys Kind = "peer-keeps-old-keys"
	// PeerNotOnline means that the peer is in the state Name, because of Err.
	PeerNotOnline Kind = "peer-not-online"
	// MountHidesFiles means that the mount point Name is not empty.
	MountHidesFiles Kind = "mount-hides-files"
	// HookFailed means that the command which is run when health changes has failed with Err.
	HookFailed Kind = "hook-failed"
)
