package pool

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rcfs/rcfs/internal/model/trace"
)

type states = map[string]State

func periods(times ...float64) (up []trace.Period) {
	for i := 0; i < len(times); i += 2 {
		up = append(up, trace.Period{Start: times[i], End: times[i+1]})
	}
	return up
}

func TestUptimeCountsOnlyTheTimeWatched(t *testing.T) {
	const start, nextWeek = 1_700_000_000, 1_700_604_800
	u := &uptime{Format: uptimeFormat}
	u.observe(start, states{"a": Online, "b": Online})
	u.observe(start+10, states{"a": Online, "b": Online})
	u.observe(start+15, states{"a": Online, "b": Offline})
	u.observe(nextWeek, states{"a": Online, "b": Online})
	u.observe(nextWeek+5, states{"a": Online, "b": Online})
	u.observe(start, states{"a": Online, "b": Online}) // the clock was set back
	u.observe(start+1, states{"a": Wiped, "b": Online})
	u.observe(start+2, states{"a": Wiped})
	u.observe(start+3, states{"a": Online, "c": Offline})

	dir := t.TempDir()
	u.save(dir)
	got, err := ReadUptime(dir)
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
	u := &uptime{Format: uptimeFormat, Trace: trace.Trace{Period: trace.Period{Start: century, End: century}}}
	for now := range int64(6 * maxUptimeEntries) {
		u.observe(century+now, states{"constant": Online, "flapping": []State{Online, Offline}[now%2]})
	}
	dir := t.TempDir()
	u.save(dir)
	got, err := ReadUptime(dir)
	if err != nil {
		t.Fatal(err)
	}
	if kept := len(got.Nodes[0].Up) + len(got.Nodes[1].Up); kept > maxUptimeEntries || kept < maxUptimeEntries/2 {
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
		if err := os.WriteFile(filepath.Join(dir, uptimeFile), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadUptime(dir); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%q: got %v", content, err)
		}
	}
}
