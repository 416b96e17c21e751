package volume

// Space is what df shows, in bytes of files.
type Space struct {
	Total, Free int64
	Inodes      uint64 // made so far
}

// Space returns the room on the peers, after coding.
func (v *Volume) Space() (Space, error) {
	used, err := v.Index.PackBytes()
	free := v.writer.Free()
	v.mu.RLock()
	defer v.mu.RUnlock()
	return Space{Total: used + free, Free: free, Inodes: v.lastIno}, err
}
