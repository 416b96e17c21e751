package pool

import (
	"os"
	"path/filepath"
)

// RestoreBook writes the address book again if another program has changed it.
func (p *Pool) RestoreBook() {
	stored, err := os.ReadFile(filepath.Join(p.book.dir, BookFile))
	if err != nil {
		return // whoever deleted it is giving the volume up
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.book.saved = stored
	p.book.note()
}
