// Package meta is the SQLite index of a volume, and the only package that holds SQL.
//
// The peers hold the truth: a chain of commit records, each carrying one [Changes]. The index
// is what results from applying them in order, and [DB.Apply] is the only way in, whether a
// commit was just made or is read back from the peers. An index can therefore always be
// rebuilt.
//
// Beside that the index keeps what this client has seen for itself and no record holds: when
// a fragment was last verified, and which of its blocks were bad.
package meta
