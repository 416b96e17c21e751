package meta

// Label is what a snapshot has beside its name and time.
type Label struct {
	Snapshot uint64 `cbor:"1,keyasint"`
}
