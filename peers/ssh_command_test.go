package peers

import (
	"slices"
	"testing"
)

// These commands may be in users' service files, so how they split must never change.
func TestSplitCommand(t *testing.T) {
	for command, want := range map[string][]string{
		" ssh\t-p  22\r\n":                 {"ssh", "-p", "22"},
		`ssh -F "my config" -i 'my key'`:   {"ssh", "-F", "my config", "-i", "my key"},
		`ssh -oA="b c"'d e'f "" ''`:        {"ssh", "-oA=b cd ef", "", ""},
		`ssh "it's" 'say "so"'`:            {"ssh", "it's", `say "so"`},
		`ssh a;b c&d e|f && | ;`:           {"ssh", "a;b", "c&d", "e|f", "&&", "|", ";"},
		`ssh <a 2>b (c d) )`:               {"ssh", "<a", "2>b", "(c", "d)", ")"},
		`ssh $HOME "${HOME}" $(a b) ~ *`:   {"ssh", "$HOME", "${HOME}", "$(a", "b)", "~", "*"},
		"ssh `a b` `":                      {"ssh", "`a", "b`", "`"},
		`ssh a#b "#c" \#d ""#e # it's "`:   {"ssh", "a#b", "#c", "#d", "#e"},
		"ssh # a comment \\\n-v":           {"ssh", "-v"},
		`ssh a\ b \"c \\ "\"\d" '\"'`:      {"ssh", "a b", `"c`, `\`, `"d`, `\"`},
		`ssh \t\n "\t\n" '\t\n' \\t "\\n"`: {"ssh", "tn", "tn", `\t\n`, `\t`, `\n`},
		"ssh a\\\nb":                       {"ssh", "a\nb"},
		"A=b ssh é":                        {"A=b", "ssh", "é"},
		"# nothing":                        {},
	} {
		if got, err := splitCommand(command); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %q, %v; want %q", command, got, err, want)
		}
	}
}

func TestSplitCommandRefusesAnUnfinishedWord(t *testing.T) {
	for _, command := range []string{`ssh "a`, `ssh 'a`, `ssh a\`, `ssh "a\"`} {
		if got, err := splitCommand(command); err == nil {
			t.Errorf("%q gives %q, want an error", command, got)
		}
	}
}
