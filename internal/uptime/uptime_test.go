package uptime

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rcfs/rcfs/internal/model/trace"
	"github.com/rcfs/rcfs/internal/pool"
	"github.com/rcfs/rcfs/internal/statedir"
)

type states = map[string]pool.State

func periods(times ...float64) (up []trace.Period) {
	for i := 0; i < len(times); i += 2 {
		up = append(up, trace.Period{Start: times[i], End: times[i+1]})
	}
	return up
}

func TestUptimeCountsOnlyTheTimeWatched(t *testing.T) {
	const start, nextWeek = 1_700_000_000, 1_700_604_800
	u := &record{Format: version}
	u.observe(start, states{"a": pool.Online, "b": pool.Online})
	u.observe(start+10, states{"a": pool.Online, "b": pool.Online})
	u.observe(start+15, states{"a": pool.Online, "b": pool.Offline})
	u.observe(nextWeek, states{"a": pool.Online, "b": pool.Online})
	u.observe(nextWeek+5, states{"a": pool.Online, "b": pool.Online})
	u.observe(start, states{"a": pool.Online, "b": pool.Online}) // the clock was set back
	u.observe(start+1, states{"a": pool.Wiped, "b": pool.Online})
	u.observe(start+2, states{"a": pool.Wiped})
	u.observe(start+3, states{"a": pool.Online, "c": pool.Offline})

	dir := t.TempDir()
	u.save(dir)
	got, err := Read(dir)
	want := trace.Trace{Period: trace.Period{End: 23}, Breaks: []float64{0, 15, 20}, Nodes: []trace.Node{
		{Name: "a", Up: periods(0, 20), Left: new(21.0)},
		{Name: "b", Up: periods(0, 10, 15, 21), Left: new(21.0)},
		{Name: "a", Up: periods(22, 23)},
	}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestUptimeStaysSmall(t *testing.T) {
	const century = 100 * 365 * 86400
	u := &record{Format: version, Trace: trace.Trace{Period: trace.Period{Start: century, End: century}}}
	for now := range int64(6 * maxEntries) {
		u.observe(century+now, states{"constant": pool.Online, "flapping": []pool.State{pool.Online, pool.Offline}[now%2]})
	}
	dir := t.TempDir()
	u.save(dir)
	got, err := Read(dir)
	if err != nil {
		t.Fatal(err)
	}
	if kept := len(got.Nodes[0].Up) + len(got.Nodes[1].Up); kept > maxEntries || kept < maxEntries/2 {
		t.Errorf("%d periods were kept", kept)
	}
	if diff := cmp.Diff([]trace.Period{got.Period}, got.Nodes[0].Up); diff != "" {
		t.Errorf("the steady peer was not up throughout:\n%s", diff)
	}
}

func TestDamagedUptimeIsRefused(t *testing.T) {
	for _, content := range []string{
		"", "null", `{"format":1,"end":5`, `{"format":2}`, `{"format":1,"end":5,"nodes":[{"name":"a"}]}`,
		`{"format":1,"end":5,"nodes":[{"name":"a","up":[{"start":0,"end":9}]}]}`,
	} {
		dir := t.TempDir()
		if err := os.WriteFile(statedir.UptimeFile.In(dir), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%q: got %v", content, err)
		}
	}
}
