package meta

// Purge takes rows out of snapshots.
type Purge struct{}

func (a *applier) purge(*Purge) {}
