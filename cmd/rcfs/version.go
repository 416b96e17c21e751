package main

import "runtime/debug"

// packageVersion is set by the linker when packages are built.
var packageVersion string

func version() string {
	if build, ok := debug.ReadBuildInfo(); ok && packageVersion == "" {
		return build.Main.Version
	}
	return packageVersion
}
