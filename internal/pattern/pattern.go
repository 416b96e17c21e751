// Package pattern matches paths against the patterns that exclude or include files.
//
// A pattern is a shell pattern, in which ** stands for any number of directories. It matches the end of a path, in
// whole names; with a leading slash it must match all of the path. With a trailing slash it matches only
// directories. A leading ! takes back what the patterns before it have matched.
package pattern

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// Set is a list of patterns, of which the last that matches decides. An empty one matches nothing.
type Set []rule

type rule struct {
	glob                         string
	anchored, dirsOnly, negative bool
}

// Parse returns the set of some patterns.
func Parse(patterns []string) (Set, error) {
	set := make(Set, len(patterns))
	for i, text := range patterns {
		r := &set[i]
		r.glob, r.negative = strings.CutPrefix(text, "!")
		r.glob, r.dirsOnly = strings.CutSuffix(r.glob, "/")
		r.anchored = strings.HasPrefix(r.glob, "/")
		r.glob = path.Clean("/" + strings.TrimSuffix(r.glob, "/***"))[1:] // rsync's word for a directory and all in it
		if strings.HasSuffix(r.glob, "/**") {
			r.glob += "/*" // what is in a directory, and not that itself
		}
		r.glob = fromRsync(r.glob)
		if r.glob == "" || strings.Contains(r.glob, "[[:") || !doublestar.ValidatePattern(r.glob) {
			return nil, fmt.Errorf("%q is no pattern such as *.tmp, cache/ or /docs/old; put \\ before a [, { or \\ that is part of a name", text)
		}
	}
	return set, nil
}

var (
	stars   = regexp.MustCompile(`\*\*+`)
	classes = strings.NewReplacer("[:digit:]", "0-9", "[:lower:]", "a-z", "[:upper:]", "A-Z", "[:alpha:]", "a-zA-Z",
		"[:alnum:]", "a-zA-Z0-9", "[:xdigit:]", "0-9a-fA-F", "[:space:]", " \t-\r", "[:blank:]", " \t")
)

// fromRsync spells out what the matcher would take for something narrower: named classes, and a ** within a name.
func fromRsync(glob string) string {
	names := strings.Split(classes.Replace(glob), "/")
	for i, name := range names {
		if name != "**" {
			names[i] = stars.ReplaceAllString(name, "{*,*/**/*}")
		}
	}
	return strings.Join(names, "/")
}

// Match reports whether the set matches a file itself, whatever it says of the directories above. A file may be
// known by several paths, any of which will do. A leading slash in a path makes no difference.
func (s Set) Match(isDir bool, paths ...string) bool { return s.MatchLocal(isDir, paths) }

// MatchLocal is [Set.Match] for a file that also has paths on this machine, which end in the first of its other paths.
// They count only for a pattern that has a leading slash, or has the first name of that path in it. Otherwise
// **/tmp/** would match all of a tree that merely lies in /var/tmp.
func (s Set) MatchLocal(isDir bool, paths []string, local ...string) bool {
	for _, r := range slices.Backward(s) {
		if !isDir && r.dirsOnly {
			continue
		}
		if slices.ContainsFunc(paths, r.matches) || len(local) > 0 && r.reachesAbove(paths[0]) && slices.ContainsFunc(local, r.matches) {
			return !r.negative
		}
	}
	return false
}

func (r rule) reachesAbove(p string) bool {
	top, _, _ := strings.Cut(p, "/")
	return r.anchored || strings.Contains(r.glob+"/", "/"+top+"/")
}

// matches also takes the pattern literally, since names such as {1234} and [draft] get pasted as they are.
func (r rule) matches(p string) bool {
	p = strings.TrimPrefix(p, "/")
	switch {
	case r.anchored:
	case !strings.Contains(r.glob, "/"):
		p = path.Base(p)
	default:
		return strings.HasSuffix("/"+p, "/"+r.glob) || isGlob(r.glob) && doublestar.MatchUnvalidated("**/"+r.glob, p)
	}
	return p == r.glob || isGlob(r.glob) && doublestar.MatchUnvalidated(r.glob, p)
}

func isGlob(text string) bool { return strings.ContainsAny(text, `*?[{\`) }
