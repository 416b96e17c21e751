package advice

// Step is something that the user can do to get past an error.
type Step int

// The steps. cmd/rcfs has the words for each.
const (
	// Looking things up.
	SeeStatus Step = iota + 1
	RunStatus
	ListPeers
	ListKeys
	ListSnapshots

	// The state directory.
	CreateOrRecover
	ChooseStateDir
	RecoverOrChooseStateDir
	UnmountOrChooseStateDir
	ChooseStateDirForCommit
	RewriteConfig
	OwnStateDir
	MakeRoomForState
	MakeRoomOrRecoverElsewhere
	AskAsOwner

	// Recovery.
	RecoverWritable
	RecoverFromPeers
	GiveOriginalPeers
	GiveRecordedPeers
	GivePeersOfCommit
	MendOrOmitPeer
	DoWithoutOwnCommits
	DoWithoutMissingCommit
	DoWithoutUnusableCommit

	// Mounts.
	Mount
	MountAnew
	Remount
	ForceUnmount
	UseExistingMount
	ChooseMetricsAddress

	// Passphrases.
	EncryptAtCreation
	TryOtherPassphrase
	GiveNoPassphrase
	CheckNewPassphrase
	ChangePassphrase
	RemovePassphrase

	// Space.
	FreeSpace
	AllowDegraded
	FreeSpaceForCommit
	FreeSpaceForRecode

	// Peers.
	ConfirmAddress
	FollowPeer
	GrantAccess
	AdoptEmptyDisk
	AdoptNewDisk
	AdoptBesideOtherFiles
	RemakeOrMovePeer
	RefillPeer
	MoveFilesOrReplacePeer
	ChooseDirOrRecover
	RemovePeerInstead
	KeepPeer
	GiveUpOtherPeers
	AddPeerFirst
	FinishDrain

	// Codes and repairs.
	AddPeersOrReplicate
	NarrowCodeOrAddPeer
	ChooseOtherCode
	RecodeFirst
	ResumeRecode
	RunScrub
	AllowMoreHelpers

	// Planning and simulating.
	AllowMoreUnavailability
	ShortenTimeout
	DropPlot
	DropUnguarded
	DropHelpers

	// EndOfSteps follows the last step.
	EndOfSteps
)
