package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestQuotedWordsSurviveAShell(t *testing.T) {
	words := []string{"", "~", "~/x", "a b", "it's", `"$x" \n`, "s3://b/p?a=1&b=2", "é!", "{a,b}", "#", "-\xff%s\\'!", "a\nb", "\ttab\u00a0"}
	for shell, words := range map[string][]string{"sh": words, "bash": append(words[:len(words):len(words)], "end\n\n", "\n")} {
		line := shellQuoteAll(words)
		expect.Equal(t, "the line as it is shown", printable(line), line)
		out, err := exec.Command(shell, "-c", `printf '%s\0' `+line).Output()
		expect.NoError(t, err)
		expect.Equal(t, "the words in "+shell, string(out), strings.Join(words, "\x00")+"\x00")
	}
}

func TestSuggestedCommandsGetTheFlagsThatTheyNeed(t *testing.T) {
	for text, want := range map[string]string{
		"rcfs scrub":                                  "rcfs scrub @",
		"bring it back, then run rcfs status":         "bring it back, then run rcfs status @",
		"run: rcfs peer move 'a, rcfs gc' b":          "run: rcfs peer move @ 'a, rcfs gc' b",
		"the volume's full; rcfs gc frees it's":       "the volume's full; rcfs gc @ frees it's",
		"rcfs mount --volume x y; rcfs sync":          "rcfs mount --volume x y; rcfs sync @",
		"/my rcfs backup is gone; see rcfs gc --help": "/my rcfs backup is gone; see rcfs gc --help",
		"export RCFS_VOLUME=x; rcfs recover a":        "export RCFS_VOLUME=x; rcfs recover a",
		"rcfs leaves them alone":                      "rcfs leaves them alone",
		"rcfs backup a, or rcfs mount b":              "rcfs backup @ a, or rcfs mount @ b",
	} {
		expect.Equal(t, text, withFlags(text, newApp().Commands, []string{"--volume", "/my state"}), strings.ReplaceAll(want, "@", "--volume '/my state'"))
	}
}
