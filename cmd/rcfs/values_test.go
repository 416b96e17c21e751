package main

import (
	"testing"
	"time"
)

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "90s": 90 * time.Second, "1h30m": 90 * time.Minute, "30d": 30 * day, "1.5d": 36 * time.Hour, "2w": 14 * day,
	} {
		var got duration
		if err := got.Set(text); err != nil || time.Duration(got) != want {
			t.Errorf("%q gives %v, %v; want %v", text, time.Duration(got), err, want)
		}
	}
	for _, text := range []string{"", "30", "d", "-1h", "1m2d", "999999w"} {
		if new(duration).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestRates(t *testing.T) {
	for text, want := range map[string]rate{"0": 0, "5MB": 5e6, "5m": 5e6, "500KiB/s": 500 << 10, "20Mbit": 2.5e6, "1.5 Gbit/s": 187.5e6} {
		var got rate
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%q gives %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "500", "-5MB", "fast", "9EB", "1,5MB"} {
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
