package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// For a filesystem of the type fuse.rcfs, mount(8) has mount.fuse3 run
//
//	rcfs SOURCE DIR -o OPTIONS

const systemPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// fromFstab turns a command line of that form into one of rcfs mount, and leaves any other as it
// is. Each option that is named like a flag of mount becomes that flag, and the rest go to FUSE.
func fromFstab(app *cli.App, line []string) []string {
	if len(line) != 5 || !filepath.IsAbs(line[1]) || line[3] != "-o" {
		return line
	}
	if os.Getenv("PATH") == "" { // mount(8) clears it, and ssh has to be found
		_ = os.Setenv("PATH", systemPath)
	}
	var flags []string
	for _, option := range splitOptions(line[4]) {
		name, _, _ := strings.Cut(option, "=")
		switch flag := findFlag(app.Command("mount").Flags, name); {
		case name == "dev" || name == "suid":
			// mount.fuse3 adds these unasked. They would bring to life the devices and set-id programs in a backup.
		case strings.HasPrefix(strings.ToLower(name), "x-") || name == "comment":
			// For other programs. A value may have commas, which -o would take for separators.
		case flag == nil:
			flags = append(flags, "-o", option)
		case option == name && takesValue(flag):
			return []string{line[0], "mount", "--" + name} // for the parser to complain of
		default:
			flags = append(flags, "--"+option)
		}
	}
	return slices.Concat([]string{line[0], "mount"}, flags, []string{"--volume", line[1], "--", line[2]})
}

var (
	optionForm = regexp.MustCompile(`(?:"[^"]*"|[^,])+`)
	quotedForm = regexp.MustCompile(`^([^=]*=)"([^"]*)"$`)
)

// splitOptions splits at the commas outside double quotes, and takes the quotes off a value
// that is quoted as a whole.
func splitOptions(list string) []string {
	options := optionForm.FindAllString(list, -1)
	for i, option := range options {
		options[i] = quotedForm.ReplaceAllString(option, "$1$2")
	}
	return options
}
