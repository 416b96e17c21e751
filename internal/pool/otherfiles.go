package pool

import (
	"context"
	"path"
	"slices"

	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/peers"
)

// systemFiles match what filesystems, desktops and file servers put into a directory by themselves.
var systemFiles = []string{
	"lost+found", "aquota.user", "aquota.group", ".zfs", ".snapshot", ".snapshots", ".nfs[0-9a-f]*", ".fuse_hidden*",
	".Trash", ".Trash-*", ".directory",
	".DS_Store", "._*", ".Trashes", ".Spotlight-V100", ".fseventsd", ".TemporaryItems",
	"System Volume Information", "$RECYCLE.BIN", "$Recycle.Bin", "Thumbs.db", "desktop.ini",
	"@eaDir", "#recycle", "#snapshot", "@Recycle",
}

func isSystemFile(name string) bool {
	return slices.ContainsFunc(systemFiles, func(pattern string) bool {
		matched, _ := path.Match(pattern, name) // the patterns are well formed
		return matched
	})
}

// otherFile returns the first name in the root of a store that is someone else's, or "".
func (p *Peer) otherFile(ctx context.Context, store peers.Store) (first string, err error) {
	objects, err := store.List(ctx, "")
	for _, o := range objects {
		stem, _ := format.SplitTemporary(o.Name)
		if stem == MarkerName || o.Name == p.ID.String() || isSystemFile(o.Name) {
			continue
		}
		if first == "" || o.Name < first {
			first = o.Name
		}
	}
	return first, err
}
