package main

import (
	"os"
	"os/user"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/statedir"
)

// expandHome replaces a leading ~ or ~USER that the shell has left alone, as it does after = and in quotes. It
// leaves a name such as ~draft.txt, which is no user's.
func expandHome(path string) string {
	first, _, _ := strings.Cut(path, "/")
	name, ok := strings.CutPrefix(first, "~")
	if !ok {
		return path
	}
	home := os.Getenv("HOME")
	if name != "" || home == "" { // mount(8) and systemd set no HOME
		find := user.Current
		if name != "" {
			find = func() (*user.User, error) { return user.Lookup(name) }
		}
		account, err := find()
		if err != nil || account.HomeDir == "" {
			return path
		}
		home = account.HomeDir
	}
	if first == path {
		return home
	}
	return strings.TrimSuffix(home, "/") + path[len(first):]
}

// takesLocalPaths reports whether all arguments of a command are local paths, or addresses that may be.
func takesLocalPaths(c *cli.Command) bool {
	return c.Name == "status" || slices.Contains([]string{"PEER", "PEER...", "OLD NEW", "DIR", "[DIR]", "FILE"}, c.ArgsUsage)
}

// sshPath finds a ~ at the start of an ssh command, or of the file of its -F. ssh expands the others itself.
var sshPath = regexp.MustCompile(`(^\s*|\s-F\s*)(~[\w.-]*)/`)

// expandHomes applies [expandHome] to the flags whose help calls their value a FILE or a DIR, and to the variables that name files.
func expandHomes(c *cli.Context) error {
	for _, name := range append([]string{"XDG_STATE_HOME"}, pathVariables...) {
		if path := os.Getenv(name); expandHome(path) != path {
			_ = os.Setenv(name, expandHome(path)) // it was a valid variable before
		}
	}
	for _, f := range c.Command.Flags {
		flag, ok := f.(*cli.StringFlag)
		if !ok {
			continue
		}
		typed := c.String(flag.Name)
		value := typed
		switch {
		case flag.Name == "ssh-command":
			value = sshPath.ReplaceAllStringFunc(typed, func(match string) string {
				parts := sshPath.FindStringSubmatch(match)
				return parts[1] + posixQuote(expandHome(parts[2]+"/"))
			})
		case flag.Name == "volume" && statedir.ConfigFile.Exists(typed) && !statedir.ConfigFile.Exists(expandHome(typed)):
			// Earlier releases made a directory named ~, and a script may still use the volume in it.
		case strings.Contains(flag.Usage, "`FILE`") || strings.Contains(flag.Usage, "`DIR`"):
			value = expandHome(typed)
		}
		if value != typed {
			if err := c.Set(flag.Name, value); err != nil {
				return err
			}
		}
	}
	return nil
}
