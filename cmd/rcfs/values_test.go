package main

import (
	"os/user"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "90s": 90 * time.Second, "1h30m": 90 * time.Minute, "30d": 30 * day, "1.5d": 36 * time.Hour, "2w": 14 * day,
		"30m1h": 90 * time.Minute, "5ms": 5 * time.Millisecond, ".5d": 12 * time.Hour, "+1d": day, "0d": 0,
		"7D": 7 * day, "7days": 7 * day, "2 weeks": 14 * day, "1d12h": 36 * time.Hour, "1y": 365 * day, "6mo": 180 * day, "a week": 7 * day,
		"1 Year, 2 months and 3 days": 428 * day, "1H30M": 90 * time.Minute, "1d 30m": day + 30*time.Minute,
	} {
		var got duration
		if err := got.Set(text); err != nil || time.Duration(got) != want {
			t.Errorf("%q gives %v, %v; want %v", text, time.Duration(got), err, want)
		}
	}
	for _, text := range []string{"", "30", "d", "-1h", "1m2d", "999999w", "6M", "1y6m", "1d1d", "1,5d", "-1d", "7 dogs", "1d12", "101y"} {
		if new(duration).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestRates(t *testing.T) {
	for text, want := range map[string]rate{
		"20Mbps": 2.5e6, "20 mbps": 2.5e6, "20MBps": 20e6, "1MiBps": 1 << 20, "20Mb/s": 20e6, "8 Mbits/sec": 1e6,
		"0": 0, "5MB": 5e6, "5m": 5e6, "500KiB/s": 500 << 10, "20Mbit": 2.5e6, "1.5 Gbit/s": 187.5e6,
	} {
		var got rate
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q gives %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "500", "-5MB", "fast", "9EB", "1,5MB", "20MBPS"} {
		if new(rate).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestPercentages(t *testing.T) {
	for text, valid := range map[string]bool{"0": true, "2.5%": true, "100": true, "101": false, "-1": false, "NaN": false, "": false} {
		if err := new(percent).Set(text); (err == nil) != valid {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestMoments(t *testing.T) {
	zone, err := time.LoadLocation("America/Sao_Paulo") // its clocks used to change at midnight
	expect.NoError(t, err)
	now := time.Date(2025, 2, 4, 10, 30, 0, 0, zone) // a Tuesday
	for want, texts := range map[string][]string{
		"2025-01-31 23:59:59 -03": {"2025-01-31", "2025/1/31", "20250131", "31 Jan 2025", "January 31, 2025", "2025-01", "Friday", "last fri"},
		"2025-01-31 23:00:00 -03": {
			"2025-01-31 23:00", "2025-01-31T23:00:00", "2025-02-01T02:00:00Z", "2025-02-01 03:00:00 +0100", "2025-02-01 02:00:00 UTC", "friday at 11 PM",
		},
		"2025-02-04 23:59:59 -03": {"today", "tuesday"},
		"2025-02-03 23:59:59 -03": {"yesterday", " Monday "},
		"2025-01-28 23:59:59 -03": {"last tuesday"},
		"2025-02-04 09:00:00 -03": {"9:00", "9am", "90m ago"},
		"2025-02-01 10:30:00 -03": {"3 days ago", "3d"},
		"2025-02-04 10:30:00 -03": {"now"},
		"2018-11-03 23:59:59 -03": {"2018-11-03"},
		"2018-11-04 23:59:59 -02": {"2018-11-04"},
		"2019-02-16 23:59:59 -03": {"2019-02-16"},
	} {
		for _, text := range texts {
			got, err := momentAt(text, now)
			if err != nil || got.In(zone).Format("2006-01-02 15:04:05 -07") != want {
				t.Errorf("%q gives %v, %v; want %s", text, got, err, want)
			}
		}
	}
	for _, text := range []string{"", "0", "01/02/2024", "1.2.24", "31/01/2025 10:00", "2025-02-30", "2025-01-31 25:00", "tomorrow", "6M ago", "2025"} {
		if got, err := momentAt(text, now); err == nil {
			t.Errorf("%q gives %v", text, got)
		}
	}
	shown, err := momentAt("2025-01-31 23:00:00", now)
	expect.NoError(t, err)
	expect.Equal(t, "a snapshot that is listed with that time counts", shown.Before(time.Date(2025, 1, 31, 23, 0, 0, 9e8, zone)), false)
}

func TestHomeDirectories(t *testing.T) {
	root, err := user.Lookup("root")
	expect.NoError(t, err)
	t.Setenv("HOME", "/home/me/")
	for path, want := range map[string]string{
		"~": "/home/me/", "~/a/": "/home/me/a/", "~root/a": root.HomeDir + "/a",
		"~draft.txt": "~draft.txt", "./~/a": "./~/a", "host:~/a": "host:~/a", "": "",
	} {
		expect.Equal(t, path, expandHome(path), want)
	}
}

func TestAnAgeRefusesAnMThatMayBeMonths(t *testing.T) {
	for text, ok := range map[string]bool{"6m": false, "1.5 m": false, "6m2h": false, "6mo": true, "30min": true, "1h30m": true, "5m30s": true} {
		if err := new(age).Set(text); (err == nil) != ok {
			t.Errorf("%q gave %v", text, err)
		}
	}
}
