package pool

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
	"path/filepath"
	"slices"
	"time"

	"github.com/rcfs/rcfs/internal/model/trace"
)

const (
	uptimeFile   = "uptime.json"
	uptimeFormat = 1
	// Past this many periods and breaks the oldest are dropped, which keeps the file within its size.
	maxUptimeEntries = 8192
	maxUptimeBytes   = 1 << 20
	uptimeSaveEvery  = 10 * time.Minute
	// A longer step between two looks means that this machine slept, or that its clock was set.
	maxUptimeStep = 30
)

// uptime is the record of when the peers were up, as far as a mount has watched them. Only rcfs plan
// reads it, so it is neither synced nor guarded against loss. Its clock counts the seconds watched.
type uptime struct {
	Format int `json:"format"`
	trace.Trace

	lastLook int64 // Unix seconds; 0 before this process's first
}

// ReadUptime returns the record that [Pool.RecordUptime] keeps in a state directory.
func ReadUptime(dir string) (trace.Trace, error) {
	path := filepath.Join(dir, uptimeFile)
	file, err := os.Open(path)
	if err != nil {
		return trace.Trace{}, err
	}
	defer func() { _ = file.Close() }()
	var u uptime
	if err = json.NewDecoder(io.LimitReader(file, maxUptimeBytes)).Decode(&u); err == nil {
		err = u.Check()
	}
	if err != nil || u.Format != uptimeFormat {
		return trace.Trace{}, fmt.Errorf("%s is damaged or in another format, and the next mount starts it anew", path)
	}
	return u.Trace, nil
}

// RecordUptime notes each second what [Pool.Watch] has found, until ctx ends.
func (p *Pool) RecordUptime(ctx context.Context) {
	dir := p.book.dir
	past, err := ReadUptime(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		slog.Warn("cannot read the record of uptime", "err", err)
	}
	u := &uptime{Format: uptimeFormat, Trace: past}
	defer u.save(dir)
	look, save := time.NewTicker(time.Second), time.NewTicker(uptimeSaveEvery)
	defer look.Stop()
	defer save.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-save.C:
			u.save(dir)
		case <-look.C:
			if states, ok := p.states(); ok {
				u.observe(time.Now().Unix(), states)
			}
		}
	}
}

// states returns the state of each member by id, or false if one has not been probed yet.
func (p *Pool) states() (map[string]State, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	states := map[string]State{}
	for _, peer := range p.members {
		if peer.seen.ended.IsZero() {
			return nil, false
		}
		states[peer.ID.String()] = peer.seen.state
	}
	return states, true
}

// observe takes the members to have been in their states since the last look.
func (u *uptime) observe(now int64, states map[string]State) {
	step := now - u.lastLook
	if u.lastLook = now; step < 0 || step > maxUptimeStep {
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
		if states[id] == Online && !known[id] {
			u.Nodes = append(u.Nodes, trace.Node{Name: id, Up: []trace.Period{since}})
		}
	}
	for u.entries() > maxUptimeEntries {
		u.forget(u.Start + (u.End-u.Start)/8)
	}
}

func extend(node *trace.Node, state State, by trace.Period) {
	switch last := &node.Up[len(node.Up)-1]; {
	case state == "": // no longer a member
		node.Left = &by.Start
	case state == Wiped: // a failure, however soon it is refilled
		node.Left = &by.End
	case state != Online:
	case last.End == by.Start:
		last.End = by.End
	default:
		node.Up = append(node.Up, by)
	}
}

func (u *uptime) entries() int {
	count := len(u.Breaks)
	for _, node := range u.Nodes {
		count += 1 + len(node.Up)
	}
	return count
}

// forget drops all that lies before a time, rounded up to a whole second.
func (u *uptime) forget(before float64) {
	u.Start = float64(int64(before) + 1)
	u.Breaks = slices.DeleteFunc(u.Breaks, func(at float64) bool { return at < u.Start })
	for i := range u.Nodes {
		up := slices.DeleteFunc(u.Nodes[i].Up, func(p trace.Period) bool { return p.End <= u.Start })
		if u.Nodes[i].Up = up; len(up) > 0 {
			up[0].Start = max(up[0].Start, u.Start)
		}
	}
	u.Nodes = slices.DeleteFunc(u.Nodes, func(node trace.Node) bool { return len(node.Up) == 0 })
}

func (u *uptime) save(dir string) { SaveNote(filepath.Join(dir, uptimeFile), u) }
