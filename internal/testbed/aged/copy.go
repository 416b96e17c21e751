package aged

import (
	"fmt"
	"os"
	"os/exec"
	"slices"

	"github.com/rcfs/rcfs/internal/statedir"
)

// Copy makes a volume below the absolute directory to, which can be changed without changing the closed one below from.
// The two share their peers' files as hard links, since rcfs overwrites none. So both must be on one filesystem.
func Copy(from, to string) error {
	if err := os.MkdirAll(to, 0o755); err != nil {
		return err
	}
	for _, args := range [][]string{slices.Concat([]string{"-al"}, PeerDirs(from), []string{to}), {"-a", StateDir(from), to}} {
		if out, err := exec.Command("cp", args...).CombinedOutput(); err != nil {
			return fmt.Errorf("copy %s: %w: %.500s", from, err, out)
		}
	}
	config, err := statedir.LoadConfig(StateDir(to))
	if err != nil {
		return err
	}
	settings := config.Settings()
	for i, dir := range PeerDirs(to) {
		settings.Peers[i].Location = dir
	}
	return statedir.NewConfig(StateDir(to), settings).Publish()
}
