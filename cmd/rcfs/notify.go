package main

import (
	"context"

	"github.com/coreos/go-systemd/v22/daemon"
)

// foregroundReady returns the function that tells systemd, if that started this process, when
// the mount is usable, and when ctx ends it.
func foregroundReady(ctx context.Context) func(warnings []string) {
	return func(warnings []string) {
		if _, err := daemon.SdNotify(false, daemon.SdNotifyReady); err != nil {
			warnings = append(warnings, "systemd cannot be told that the mount is ready: "+err.Error())
		}
		warn(warnings)
		context.AfterFunc(ctx, func() { _, _ = daemon.SdNotify(false, daemon.SdNotifyStopping) })
	}
}
