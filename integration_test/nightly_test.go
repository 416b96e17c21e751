package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mattn/go-shellwords"
)

// asUnit gives the volume the variables of a packaged service, with its root for / and for the home directory. It
// returns the arguments of the service's command, of which the last is the job's file.
func (v *volume) asUnit(file string) []string {
	v.t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "packaging", file))
	check(v.t, err)
	expand := strings.NewReplacer("%i", "home", "%h", v.root, "%E", v.root+"/.config", "/etc/", v.root+"/etc/", "/var/", v.root+"/var/")
	setting := func(name string) []string {
		words, err := shellwords.Parse(expand.Replace(regexp.MustCompile(`(?m)^` + name + `=(.*)$`).FindStringSubmatch(string(text))[1]))
		check(v.t, err)
		return words
	}
	v.env = append(setting("Environment"), "HOME="+v.root)
	command := setting("ExecStart")
	equal(v.t, "the program", command[0], "rcfs")
	check(v.t, os.MkdirAll(filepath.Dir(command[len(command)-1]), 0o755))
	return command[1:]
}

func (v *volume) snapshotTags() (tags []string) {
	v.t.Helper()
	for _, s := range decode[struct{ Snapshots []struct{ Tag string } }](v.t, v.ok("snapshot", "list", "--json")).Snapshots {
		tags = append(tags, s.Tag)
	}
	return tags
}

func TestPackagedNightlyJob(t *testing.T) {
	t.Parallel()
	for _, unit := range []string{"rcfs-backup@.service", "user/rcfs-backup@.service"} {
		t.Run(unit, func(t *testing.T) {
			t.Parallel()
			v := plan(t).withDirs(3)
			job := v.asUnit(unit)
			docs := filepath.Join(v.root, "Ann's $files #1")
			check(t, os.Mkdir(docs, 0o755))
			for path, text := range map[string]string{
				job[len(job)-1]: "\uFEFF# The job\r\n\r\nsource = " + docs + "\r\ninto = \"my host\"\r\nexclude-file = ~/left out\r\n" +
					"exclude-caches\r\nkeep-last=1\r\npassword-file = ~/pass word\r\npeer-timeout = 2 min\r\n",
				v.root + "/left out": "*.tmp\n", v.root + "/pass word": "correct horse\n", docs + "/a.tmp": "left out", docs + "/secret": "1",
			} {
				check(t, os.WriteFile(path, []byte(text), 0o600))
			}
			check(t, writeNoise(docs+"/large", 4*mib))
			typed := *v.giveToNobody()
			typed.env = append([]string{"RCFS_PASSWORD=correct horse"}, v.env...)
			typed.init("--encrypt").ok("snapshot", "create", "by hand")

			v.ok(job...)
			equal(t, "the files", typed.ok("ls", "my host/"+filepath.Base(docs)).stdout, "large\nsecret\n")

			// A backup that lacks a file still prunes and frees, but the job fails.
			check(t, os.Remove(docs+"/large"))
			check(t, os.Chmod(docs+"/secret", 0))
			contains(t, v.exits(6, job...).stderr, "backup ended with exit status 6")
			equal(t, "the snapshots", typed.snapshotTags(), []string{"", "home"})
			for peer := range v.dirs {
				for _, fragment := range v.fragments(peer) {
					between(t, "the size of a fragment", sizeOf(t, fragment), 1, mib/4)
				}
			}

			// A failed one prunes nothing, and still repairs.
			typed.ok("snapshot", "create", "--tag", "home")
			check(t, os.Rename(docs, docs+".away"))
			v.wipe(2)
			v.exits(1, job...)
			equal(t, "the snapshots", typed.snapshotTags(), []string{"", "home", "home"})
			typed.status("healthy")

			check(t, os.Chmod(docs+".away/secret", 0o600))
			check(t, os.Rename(docs+".away", docs))
			v.hide(0)
			v.exits(3, job...)
		})
	}
}

func TestNightlyJobChecksItsFileAndLeavesGCToAMount(t *testing.T) {
	t.Parallel()
	v := plan(t).withDirs(3).init()
	file, source := filepath.Join(v.root, "job.backup"), "source = "+filepath.Join(goSource(t), "errors")+"\n"
	for text, cause := range map[string]string{
		source + "keep-dayly = 7": `line 2: there is no setting "keep-dayly", but there is keep-daily`,
		source + "keep-daily = x": `keep-daily is "x": give a whole number`,
		source + "bwlimit = 5":    "give a rate",
		source + "volume":         "needs a value",
		source + "drop-foreign":   "does not go with",
		"source = docs":           "in full",
		"keep-daily = 7":          "nothing to back up",
	} {
		check(t, os.WriteFile(file, []byte(text), 0o600))
		contains(t, v.exits(2, "nightly", file).stderr, cause)
	}
	example, err := filepath.Abs("../packaging/example.backup")
	check(t, err)
	contains(t, v.ok("nightly", "--dry-run", example).stdout, "\nrcfs gc ")
	equal(t, "the snapshots", v.snapshotTags(), nil)

	check(t, os.WriteFile(file, []byte(source), 0o600))
	ran := regexp.MustCompile(`(?m)^rcfs \w+`).FindAllString(v.mount().ok("nightly", file).stdout, -1)
	equal(t, "the steps", ran, []string{"rcfs backup", "rcfs scrub", "rcfs status"})
	tool(t, "diff", "-r", filepath.Join(goSource(t), "errors"), v.path("errors"))
	v.unmount()
}
