package main

import (
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rcfs/rcfs/internal/manual"
)

func TestReferenceIsCurrent(t *testing.T) {
	committed, err := os.ReadFile("../../docs/reference.md")
	if err != nil {
		t.Fatal(err)
	}
	var current strings.Builder
	if err := manual.Markdown(&current, newApp()); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(committed), current.String()); diff != "" {
		t.Errorf("docs/reference.md is stale; run make reference (-committed +current):\n%s", diff)
	}
}

func TestCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"unm":                    "unmount",
		"complet":                "completion",
		"peer re":                "replace remove",
		"--volume peer sta":      "status",
		"--volume = peer sta":    "status",
		"mount dir --no-s":       "--no-scrub",
		"peer replace a b --oth": "--others-lost",
		"mount --no-gc --read":   "--read-only",
		"mount --bwlimit -":      "",
		"mount ":                 "",
		"init -- -":              "",
	} {
		var got []string
		for _, offer := range manual.Complete(newApp(), strings.Split(line, " ")) {
			word, _, _ := strings.Cut(offer, "\t")
			got = append(got, word)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q is completed to %q, want %q", line, got, want)
		}
	}
}
