package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const hour, day = 3600, 86400 // in seconds

func (v *volume) save(name, text string) string {
	v.t.Helper()
	path := filepath.Join(v.root, name)
	check(v.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestPlanFromTraces(t *testing.T) {
	t.Parallel()
	// Each node lasts 10 days up to its timeout: a=0.85 and f=0.1. Ten of them are out of step by a
	// day each, and the next takes the place of one that has timed out.
	const start, end = 1704067200, 1704067200 + 400*day
	clean, avt := "node,up,down\n", ""
	var saved []string
	for born := start - 9*day; born < end; born += day {
		name, periods := fmt.Sprint("host", born), ""
		for _, p := range [][2]int{{born, born + 4*day}, {born + 4*day + 12*hour, born + 9*day}} {
			if up, down := max(p[0], start), min(p[1], end); up < down {
				iso := func(at int) string { return time.Unix(int64(at), 0).UTC().Format(time.RFC3339) }
				clean += fmt.Sprintf("%s,%d,%d\n", name, up, down)
				saved = append(saved, fmt.Sprintf("%s;%s;%s\r\n;;\r\n", strings.ToUpper(name), iso(up), iso(down)))
				periods += fmt.Sprintf(" %d %d", up-start, down-start)
			}
		}
		avt += fmt.Sprintf("%s %d%s\n", name, strings.Count(periods, " ")/2, periods)
	}
	v := plan(t)
	want := v.compareCodes("--trace", v.save("clean.csv", clean))
	between(t, "a", want.Availability, 0.849, 0.851)
	between(t, "f", want.FailureRate, 0.0995, 0.1005)

	slices.Reverse(saved)
	spreadsheet, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().
		String("Uptime of our hosts\r\n\r\nNode;UP;Down\r\n" + strings.Join(saved, ""))
	check(t, err)
	for name, text := range map[string]string{
		"spreadsheet.csv": spreadsheet, "tabs.txt": "\ufeff" + strings.ReplaceAll(clean, ",", "\t"), "hosts.avt": avt,
	} {
		equal(t, name, v.compareCodes("--trace", v.save(name, text)), want)
	}

	// With a timeout of 6 hours each node fails twice, and counts for 8.5 + 0.5 days.
	between(t, "f", v.compareCodes("--trace", "clean.csv", "--timeout", "6h").FailureRate, 0.221, 0.223)
	v.refuses(1, "line 3: the up time \"01/02/2024\"", "plan", "--trace", v.save("dates.csv", "node,up,down\n\na,01/02/2024,03/02/2024\n"))
}

func TestPlanCleansATrace(t *testing.T) {
	t.Parallel()
	v := plan(t)
	path := v.save("blackout.csv", "a,0,400000\nb,0,400000\na,500000,900000\nb,500000,900000\n")
	between(t, "a", v.compareCodes("--trace", path).Availability, 0.90, 0.91)
	equal(t, "a after cleaning", v.compareCodes("--trace", path, "--clean").Availability, 1)
}

func TestPlanFromTheVolumesOwnRecord(t *testing.T) {
	t.Parallel()
	v := newVolume(t)
	fallsBack := func(why string) {
		t.Helper()
		source := v.compareCodes().Source
		equal(t, "the source", source.Kind, "preset")
		contains(t, source.Notes[0], why)
	}
	fallsBack("no record")

	// A damaged record costs only itself.
	v.save("state/uptime.json", "\x00\x00\x00")
	fallsBack("damaged")
	v.store(sample()).readsBack(sample())
	fallsBack("0.0 of the 7 mounted days")

	// A mount adds to an earlier record. In that one every peer was up, and now one is away.
	var nodes []string
	for _, peer := range decode[struct{ Peers []struct{ ID string } }](t, v.ok("status", "--json")).Peers {
		nodes = append(nodes, fmt.Sprintf(`{"name":%q,"up":[{"start":0,"end":%d}]}`, peer.ID, 7*day-1))
	}
	v.save("state/uptime.json", fmt.Sprintf(`{"format":1,"start":0,"end":%d,"nodes":[%s]}`, 7*day-1, strings.Join(nodes, ",")))
	fallsBack("6.9 of the 7 mounted days")
	check(t, os.Rename(v.dirs[0], v.dirs[0]+".away"))
	eventually(t, "the record is long enough", func() bool {
		v.mount()
		time.Sleep(2500 * time.Millisecond) // the record is saved at the end, and counts whole seconds
		v.unmount()
		return v.compareCodes().Source.Kind == "volume"
	})
	between(t, "the time down", 1-v.compareCodes().Availability, 1.0/7/(7*day), 100.0/(7*day))
	contains(t, v.ok("plan").stdout, "own record of its peers, in "+v.state+".\nIt shows 6 peers over 7.0 days, and 0 failures.")
}
