package repo

import "github.com/rcfs/rcfs/meta"

// History returns the committed past of the tree.
func (r *Repo) History() meta.History { return r.index.History() }
