package peers

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParse(t *testing.T) {
	t.Chdir("/")
	for _, c := range []struct {
		typed, canonical string
		want             Location
	}{
		{"/mnt/a/", "/mnt/a", Location{path: "/mnt/a"}},
		{"a/b", "/a/b", Location{path: "/a/b"}},
		{"./a:b", "/a:b", Location{path: "/a:b"}},
		{"a/b://c", "/a/b:/c", Location{path: "/a/b:/c"}},
		{"me@home", "/me@home", Location{path: "/me@home"}},
		{"nas:/srv/x/", "nas:/srv/x", Location{host: "nas", path: "/srv/x"}},
		{"nas:", "nas:", Location{host: "nas", path: "."}},
		{"nas:~", "nas:", Location{host: "nas", path: "."}},
		{"me@nas:~/x", "me@nas:x", Location{user: "me", host: "nas", path: "x"}},
		{"nas:./~x", "nas:./~x", Location{host: "nas", path: "~x"}},
		{"me@corp@nas:a@b:c", "me@corp@nas:a@b:c", Location{user: "me@corp", host: "nas", path: "a@b:c"}},
		{"me@[fe80::1%eth0]:/x", "me@[fe80::1%eth0]:/x", Location{user: "me", host: "fe80::1%eth0", path: "/x"}},
		{"-o x:-$(y) 'z'", "-o x:-$(y) 'z'", Location{host: "-o x", path: "-$(y) 'z'"}},
		{"SSH://nas/x", "ssh://nas/x", Location{scheme: "ssh", host: "nas", path: "/x"}},
		{"ssh://nas", "ssh://nas/~", Location{scheme: "ssh", host: "nas", path: "."}},
		{"ssh://nas/", "ssh://nas/", Location{scheme: "ssh", host: "nas", path: "/"}},
		{"ssh://nas/a%20b?c#d", "ssh://nas/a%20b?c#d", Location{scheme: "ssh", host: "nas", path: "/a%20b?c#d"}},
		{"sftp://me@[::1]:2222/~/x", "sftp://me@[::1]:2222/~/x", Location{scheme: "sftp", user: "me", host: "::1", port: 2222, path: "x"}},
	} {
		got, err := Parse(c.typed)
		if err != nil || got != c.want || got.String() != c.canonical {
			t.Errorf("Parse(%q) = %#v (%s), %v; want %#v (%s)", c.typed, got, got, err, c.want, c.canonical)
		}
	}
}

func TestParseNamesTheWayOut(t *testing.T) {
	for typed, want := range map[string]string{
		"":                  "give a directory",
		"ftp://nas/x\n":     "unknown scheme",
		":x":                "[user@]host:path",
		"@nas:x":            "[user@]host:path",
		"fe80::1:/x":        "brackets",
		"[::1:/x":           "brackets",
		"nas:~you/x":        "full path",
		"ssh:///x":          "ssh://[user@]host[:port]/path",
		"ssh://nas:x":       "ssh://[user@]host[:port]/path",
		"ssh://nas:0/x":     "port",
		"ssh://nas:65536/x": "port",
		"a\x00":             "NUL",
	} {
		if _, err := Parse(typed); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("Parse(%q) gives %v, want one line with %q", typed, err, want)
		}
	}
}

func TestStringParsesBack(t *testing.T) {
	starts := rapid.SampledFrom([]string{"", "h:", "ssh://", "sftp://h", "ssh://h/"})
	pieces := rapid.SampledFrom([]string{"a", "@", ":", "/", "[", "]", "[::1]", "[h]", "~", ".", "..", "22", " ", "\n", "\xff", "-"})
	rapid.Check(t, func(t *rapid.T) {
		typed := starts.Draw(t, "start") + strings.Join(rapid.SliceOfN(pieces, 0, 8).Draw(t, "pieces"), "")
		l, err := Parse(typed)
		if err != nil {
			return
		}
		if again, err := Parse(l.String()); err != nil || again != l {
			t.Fatalf("%q is %#v, printed as %q, which is %#v, %v", typed, l, l, again, err)
		}
	})
}

func TestOpenRefusesBadInput(t *testing.T) {
	if _, err := Open(Location{}, Options{}); err == nil {
		t.Error("opened the zero Location")
	}
	for _, command := range []string{" ", `ssh "unclosed`} {
		if _, err := Open(Location{host: "nas", path: "."}, Options{SSHCommand: command}); err == nil {
			t.Errorf("accepted the ssh command %q", command)
		}
	}
}
