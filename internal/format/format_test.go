package format

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestSplitTemporary(t *testing.T) {
	for name, want := range map[string][2]string{"a": {"a", ""}, "a.tmp": {"a.tmp", ""}, "a.tmp-1": {"a", ".tmp-1"}, "a.tmp-1.tmp-2": {"a", ".tmp-1.tmp-2"}} {
		final, suffix := SplitTemporary(name)
		expect.Equal(t, name, [2]string{final, suffix}, want)
	}
}

func TestCheckedLineRefusesEveryChange(t *testing.T) {
	data := WithHash([]byte("abc"))
	expect.Equal(t, "stored", string(data), "abc\nba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad\n")
	expect.Equal(t, "line", string(CheckedLine(data)), "abc")
	for i := range data {
		changed := slices.Clone(data)
		changed[i] ^= 1
		if CheckedLine(changed) != nil || CheckedLine(data[:i]) != nil {
			t.Fatalf("a change or a cut at byte %d passes", i)
		}
	}
}

func TestJSONOfListsAndPaths(t *testing.T) {
	got, err := json.Marshal([]List[Path]{nil, {"é/\ufffd", "a\xff", "\"\\\n"}})
	expect.NoError(t, err)
	expect.Equal(t, "JSON", string(got), `[[],["é/`+"\ufffd"+`","a\udcff","\u0022\u005c\u000a"]]`)
}
