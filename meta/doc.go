// Package meta is the SQLite index of a volume, and the only package that holds SQL.
//
// The peers hold the truth: a chain of commit records, each carrying one [Changes]. The index
// is what results from applying them in order, and [DB.Apply] is the way in, whether a
// commit was just made or is read back from the peers. An index can therefore always be
// rebuilt.
//
// A checkpoint is the whole state as a series of [Changes]. [DB.Dump] makes one, and
// [DB.Restore] applies it with the same code.
//
// Beside that the index keeps what this client has seen for itself and no record holds: when
// a fragment was last verified, which of its blocks were bad, what may be deleted, and its
// bookmarks.
//
// Being a cache, the index may rot or be overwritten at any time. [OpenChecked] notices that at the
// page concerned, and [DB.RebuildWith] has it mended on the spot.
package meta
