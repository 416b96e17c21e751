package main

import (
	"os"
	"strings"
)

// expandHome replaces a leading ~ that the shell has left alone.
func expandHome(path string) string {
	home, err := os.UserHomeDir()
	if err != nil || path != "~" && !strings.HasPrefix(path, "~/") {
		return path
	}
	return home + path[1:]
}
