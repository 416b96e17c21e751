package main

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/coreos/go-systemd/v22/unit"
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/localpath"
)

// systemd orders no nofail disk before local-fs.target, so at shutdown it could go before the last commit. The
// generator orders rcfs after every mount in fstab, and requires none. It does not pick the disks of the peers:
// it runs before the state directory is mounted, and would not learn of a peer that is added later.

// generatorCommand is what packaging/rcfs-generator runs.
func generatorCommand() *cli.Command {
	return &cli.Command{
		Name: "systemd-generator", Hidden: true, ArgsUsage: "DIR",
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, 1); err != nil {
				return err
			}
			fstab, err := os.ReadFile(cmp.Or(os.Getenv("SYSTEMD_FSTAB"), "/etc/fstab"))
			if err != nil && !errors.Is(err, os.ErrNotExist) {
				return err
			}
			units, disks := orderAfterDisks(parseFstab(string(fstab)))
			text := "# Made by rcfs-generator from fstab.\n[Unit]\n"
			for _, disk := range disks {
				text += "After=" + disk + "\n"
			}
			for _, name := range units {
				dir := filepath.Join(c.Args().First(), name+".d")
				if err := cmp.Or(os.MkdirAll(dir, 0o755), os.WriteFile(filepath.Join(dir, "rcfs-disks.conf"), []byte(text), 0o644)); err != nil {
					return err
				}
			}
			return nil
		},
	}
}

type fstabEntry struct {
	source, dir, fsType string
	options             []string
}

var octalEscape = regexp.MustCompile(`\\[0-3][0-7]{2}`)

// parseFstab returns the entries that are mounted on a directory. It follows the links in that, as systemd does.
func parseFstab(text string) (entries []fstabEntry) {
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) < 3 || strings.HasPrefix(fields[0], "#") || !filepath.IsAbs(fields[1]) || fields[2] == "swap" {
			continue
		}
		for i, field := range fields {
			fields[i] = octalEscape.ReplaceAllStringFunc(field, func(escape string) string {
				b, _ := strconv.ParseUint(escape[1:], 8, 8)
				return string([]byte{byte(b)})
			})
		}
		fields = append(fields, "") // the options may be left out
		entries = append(entries, fstabEntry{fields[0], localpath.ResolveBriefly(filepath.Clean(fields[1])), fields[2], splitOptions(fields[3])})
	}
	return entries
}

func (e fstabEntry) unitName() string { return unit.UnitNamePathEscape(e.dir) + ".mount" }

// follows reports whether systemd may order e after other: it lies in it, or one names the other.
func (e fstabEntry) follows(other fstabEntry) bool {
	const before = "x-systemd.before="
	if slices.Contains(other.options, before+e.dir) || slices.Contains(other.options, before+e.unitName()) {
		return true
	}
	words := strings.FieldsFunc(strings.Join(e.options, ","), func(r rune) bool { return strings.ContainsRune(",=:", r) })
	return slices.ContainsFunc(append(words, e.source, e.dir), func(word string) bool {
		return word == other.unitName() || strings.HasPrefix(word+"/", other.dir+"/")
	})
}

// orderAfterDisks returns the units that use volumes, and those that they are to start after. It leaves out
// whatever could make a cycle, which systemd would break by dropping a unit.
func orderAfterDisks(entries []fstabEntry) (units, disks []string) {
	units = []string{"rcfs@.service", "rcfs-backup@.service"}
	var late []fstabEntry // the volumes, and what comes after one
	for _, e := range entries {
		isVolume := e.fsType == "fuse.rcfs"
		if isVolume || strings.Contains(strings.Join(e.options, ","), "=rcfs@") {
			late = append(late, withFollowers(e, entries)...)
		}
		if isVolume && !slices.ContainsFunc(withFollowers(e, entries), fstabEntry.isEarly) {
			units = append(units, e.unitName())
		}
	}
	for _, e := range entries {
		if !slices.ContainsFunc(late, e.is) {
			disks = append(disks, e.unitName())
		}
	}
	return units, disks
}

func (e fstabEntry) is(other fstabEntry) bool { return e.dir == other.dir }

// isEarly reports whether e may come before local-fs.target, and so before the network and its mounts.
func (e fstabEntry) isEarly() bool {
	return !slices.Contains(e.options, "nofail") && !slices.Contains(e.options, "_netdev")
}

// withFollowers returns first, and the entries that come after it, directly or not.
func withFollowers(first fstabEntry, entries []fstabEntry) []fstabEntry {
	all := []fstabEntry{first}
	for i := 0; i < len(all); i++ {
		for _, e := range entries {
			if e.follows(all[i]) && !slices.ContainsFunc(all, e.is) {
				all = append(all, e)
			}
		}
	}
	return all
}
