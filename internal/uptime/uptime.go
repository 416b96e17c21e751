// Package uptime keeps the record of when the peers were up, from which their availability is estimated.
package uptime

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/model/trace"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
)

const (
	version = 1
	// Past this many periods and breaks the oldest are dropped, which keeps the file within its size.
	maxEntries = 8192
	maxBytes   = 1 << 20
	saveEvery  = 10 * time.Minute
	// A longer step between two looks means that this machine slept, or that its clock was set.
	maxStep = 30
)

// record says when the peers were up, as far as a mount has watched them. No data
// depends on it, so it is not guarded against loss. Its clock counts the seconds watched.
type record struct {
	Format int `json:"format"`
	trace.Trace

	lastLook int64 // Unix seconds; 0 before this process's first
}

// Read returns the record that [Record] keeps in a state directory.
func Read(dir string) (trace.Trace, error) {
	path := statedir.UptimeFile.In(dir)
	file, err := os.Open(path)
	if err != nil {
		return trace.Trace{}, err
	}
	defer func() { _ = file.Close() }()
	var u record
	if err = json.NewDecoder(io.LimitReader(file, maxBytes)).Decode(&u); err == nil {
		err = u.Check()
	}
	if err != nil || u.Format != version {
		return trace.Trace{}, fmt.Errorf("%s is damaged or in another format, and the next mount starts it anew", path)
	}
	return u.Trace, nil
}

// Record notes each second what [pool.Pool.Watch] has found, until ctx ends.
func Record(ctx context.Context, dir string, current func() (map[string]pool.State, bool)) {
	past, err := Read(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		slog.Warn("cannot read the record of uptime", "err", err)
	}
	u := &record{Format: version, Trace: past}
	defer u.save(dir)
	look, save := time.NewTicker(time.Second), time.NewTicker(saveEvery)
	defer look.Stop()
	defer save.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-save.C:
			u.save(dir)
		case <-look.C:
			if states, ok := current(); ok {
				u.observe(time.Now().Unix(), states)
			}
		}
	}
}

// observe takes the members to have been in their states since the last look.
func (u *record) observe(now int64, states map[string]pool.State) {
	step := now - u.lastLook
	u.lastLook = now
	if step < 0 || step > maxStep {
		if !slices.Contains(u.Breaks, u.End) {
			u.Breaks = append(u.Breaks, u.End)
		}
		return
	}
	if step == 0 {
		return
	}
	since := trace.Period{Start: u.End, End: u.End + float64(step)}
	u.End = since.End
	known := map[string]bool{}
	for i := range u.Nodes {
		if node := &u.Nodes[i]; node.Left == nil {
			known[node.Name] = true
			extend(node, states[node.Name], since)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(states)) {
		if states[id] == pool.Online && !known[id] {
			u.Nodes = append(u.Nodes, trace.Node{Name: id, Up: []trace.Period{since}})
		}
	}
	for u.entries() > maxEntries {
		u.forget(u.Start + (u.End-u.Start)/8)
	}
}

func extend(node *trace.Node, state pool.State, by trace.Period) {
	switch last := &node.Up[len(node.Up)-1]; {
	case state == "": // no longer a member
		node.Left = &by.Start
	case state == pool.Wiped: // a failure, however soon it is refilled
		node.Left = &by.End
	case state != pool.Online:
	case last.End == by.Start:
		last.End = by.End
	default:
		node.Up = append(node.Up, by)
	}
}

func (u *record) entries() int {
	count := len(u.Breaks)
	for _, node := range u.Nodes {
		count += 1 + len(node.Up)
	}
	return count
}

// forget drops all that lies before a time, rounded up to a whole second.
func (u *record) forget(before float64) {
	u.Start = float64(int64(before) + 1)
	u.Breaks = slices.DeleteFunc(u.Breaks, func(at float64) bool { return at < u.Start })
	for i := range u.Nodes {
		up := slices.DeleteFunc(u.Nodes[i].Up, func(p trace.Period) bool { return p.End <= u.Start })
		u.Nodes[i].Up = up
		if len(up) > 0 {
			up[0].Start = max(up[0].Start, u.Start)
		}
	}
	u.Nodes = slices.DeleteFunc(u.Nodes, func(node trace.Node) bool { return len(node.Up) == 0 })
}

func (u *record) save(dir string) { statedir.SaveNote(dir, statedir.UptimeFile, u) }
