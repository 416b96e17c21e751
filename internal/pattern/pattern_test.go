package pattern

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestPatternsMatchAsRsyncsDo(t *testing.T) {
	// A path that ends in a slash is a directory's.
	for patterns, want := range map[string]struct{ matched, passed string }{
		"*.tmp":           {"a.tmp docs/x/.b.tmp docs/d.tmp/", "a.tmp2 a.tmp/b"},
		"cache/":          {"cache/ a/cache/", "cache a/mycache/"},
		"/docs/old":       {"docs/old /docs/old/", "a/docs/old docs/older"},
		"x/old":           {"x/old a/x/old", "ax/old x/y/old"},
		"./x/*.o":         {"x/a.o a/x/a.o", "x/y/a.o"},
		"x/**/*.o":        {"x/a.o a/x/y/z/a.o", "y/a.o"},
		"x/**":            {"x/a x/a/b", "x/"},
		"/s/**.log":       {"s/a.log s/x/a.log s/x/y/a.log", "t/a.log s/a.logs"},
		"a**z":            {"az d/abz a/z ab/c/yz", "ba/z a/zy"},
		"f[[:digit:]]":    {"f1", "fd f:]"},
		"x/***":           {"x/", "y/"},
		"{12} [draft]":    {"a/{12} [draft]", "draft"},
		"\xff":            {"a/\xff", "a/\xfe"},
		"*.log !keep.log": {"a.log", "a/keep.log"},
	} {
		set, err := Parse(strings.Fields(patterns))
		expect.NoError(t, err)
		for paths, matches := range map[string]bool{want.matched: true, want.passed: false} {
			for _, path := range strings.Fields(paths) {
				name, isDir := strings.CutSuffix(path, "/")
				expect.Equal(t, patterns+" on "+path, set.Match(isDir, name), matches)
			}
		}
	}
	for _, wrong := range []string{"", "/", "!", "[a", "[[:punct:]]", `a\`} {
		if _, err := Parse([]string{wrong}); err == nil {
			t.Errorf("%q passed for a pattern", wrong)
		}
	}
}

func TestListsAreReadAsEditorsSaveThem(t *testing.T) {
	const list = "*.tmp\n\n# a comment\n  my cache/ \t\n- é\nends\\ \n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(list)
	expect.NoError(t, err)
	for _, text := range []string{list, "\ufeff" + strings.ReplaceAll(list, "\n", "\r\n"), strings.ReplaceAll(list, "\n", "\r"), utf16} {
		patterns, err := ReadList([]byte(text))
		expect.NoError(t, err)
		expect.Equal(t, "the patterns", patterns, []string{"*.tmp", "my cache/", "é", `ends\ `})
	}
	for _, wrong := range []string{"a\r\n+ b", "a\n[b", "a\nb\x00"} {
		if _, err := ReadList([]byte(wrong)); err == nil || !strings.HasPrefix(err.Error(), "line 2: ") {
			t.Errorf("%q gave %v", wrong, err)
		}
	}
}
