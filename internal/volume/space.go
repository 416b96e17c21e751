package volume

// Space is what df shows, in bytes of files.
type Space struct {
	Total, Free int64
	Inodes      int64 // in use
}

// Space returns the room on the peers, after coding.
func (v *Volume) Space() (Space, error) {
	used, _, err := v.Index.PackBytes()
	room := v.writer.Free()
	free := max(0, room-v.writer.Unstored()-v.tailBytes.Load())
	v.mu.RLock()
	defer v.mu.RUnlock()
	return Space{Total: used + room, Free: free, Inodes: v.inodeCount}, err
}
