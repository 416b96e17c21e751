package monitor

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/health"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/report"
	"github.com/rcfs/rcfs/internal/task"
)

const hookTimeout = time.Minute

// summary is the part of a status whose changes are worth telling.
type summary struct {
	state        health.State
	losses       int
	damagedFiles int
	writesFail   bool
	peers        string // a line for each that is not online
}

func summarize(s report.Status) summary {
	var lines []string
	for _, peer := range s.Peers {
		if peer.State != pool.Online {
			lines = append(lines, string(peer.State)+" "+peer.Location)
		}
	}
	return summary{s.State, s.LossesSurvivable, len(s.DamagedFiles), s.WriteProblem != "", strings.Join(lines, "\n")}
}

// hook runs the user's command when health changes.
type hook struct {
	command, dir, mountPoint string

	told    summary // zero at first
	doubted bool    // the last verdict differed from told

	failure atomic.Pointer[error] // of the last run
}

// consider reports false if it wants a second verdict. A peer that is a moment behind the others
// makes a volume degraded for that moment, so only a change among the peers is told at first sight.
func (h *hook) consider(ctx context.Context, v verdict) (settled bool) {
	now := summarize(v.Status)
	if h.told == (summary{}) && now == (summary{state: health.Healthy, losses: now.losses}) {
		h.told = now // a mount that starts well is no news
	}
	h.doubted = now != h.told && now.peers == h.told.peers && !h.doubted
	if h.doubted {
		return false
	}
	if now != h.told {
		slog.Info("health has changed", "state", now.state, "losses_survivable", now.losses)
		err := h.run(ctx, v.Status, now)
		if h.failure.Store(&err); err != nil {
			slog.Error("the on-change command failed", "err", err)
		}
		h.told = now
	}
	return true
}

func (h *hook) run(ctx context.Context, s report.Status, now summary) error {
	// An unmount leaves a message that is on its way a moment to get out.
	ctx, release := task.WithGrace(ctx, 5*time.Second)
	defer release()
	ctx, cancel := context.WithTimeout(ctx, hookTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", h.command)
	cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
	cmd.Env = append(os.Environ(),
		"RCFS_VOLUME="+h.dir,
		"RCFS_MOUNT_POINT="+h.mountPoint,
		"RCFS_STATE="+string(now.state),
		"RCFS_PREVIOUS_STATE="+string(h.told.state),
		fmt.Sprint("RCFS_LOSSES_SURVIVABLE=", now.losses),
		fmt.Sprint("RCFS_DAMAGED_FILES=", now.damagedFiles),
		"RCFS_TROUBLED_PEERS="+now.peers,
		"RCFS_WRITE_PROBLEM="+strings.ReplaceAll(s.WriteProblem, "\x00", ""), // it may quote a host
		"RCFS_NEXT="+s.Next,
	)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	err := cmd.Run()
	return cmp.Or(ctx.Err(), err)
}
