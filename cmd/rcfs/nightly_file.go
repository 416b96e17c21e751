package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/pattern"
)

// nightlyStep is one command of the nightly job.
type nightlyStep struct {
	path, flags, args []string
}

// command returns the step's command, with flags that nothing has been read into yet.
func (s *nightlyStep) command() *cli.Command {
	command := newApp().Command(s.path[0])
	for _, name := range s.path[1:] {
		command = command.Command(name)
	}
	return command
}

func (s *nightlyStep) has(prefix string) bool {
	return slices.ContainsFunc(s.flags, func(f string) bool { return strings.HasPrefix(f, prefix) })
}

// nightlyJob is what the file of the command nightly says.
type nightlyJob struct {
	backup, prune, gc, scrub, status *nightlyStep
}

func (j *nightlyJob) steps() []*nightlyStep {
	return []*nightlyStep{j.backup, j.prune, j.gc, j.scrub, j.status}
}

func (j *nightlyJob) prunes() bool { return j.prune.has("--keep-") }

// notNightly are flags of the steps that would defeat a job that runs unattended, or give up commits.
var notNightly = []string{"dry-run", "json", "name", "stdin-from-command", "stdin-filename", "drop-foreign", "quick", "sample", "prometheus", "damaged-files"}

// readNightlyJob checks the whole file, so that no step runs if a later one would be refused. The flags of every command
// are put into c, in place of any that it was given.
func readNightlyJob(c *cli.Context, file string) (*nightlyJob, error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	lines, err := pattern.Lines(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	j := &nightlyJob{
		backup: &nightlyStep{path: []string{"backup"}, args: []string{"--"}}, prune: &nightlyStep{path: []string{"snapshot", "prune"}},
		gc: &nightlyStep{path: []string{"gc"}}, scrub: &nightlyStep{path: []string{"scrub"}, flags: []string{"--due"}}, status: &nightlyStep{path: []string{"status"}},
	}
	for i, line := range lines {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if err := j.readLine(c, line); err != nil {
			return nil, usageError{fmt.Errorf("%s, line %d: %w", file, i+1, err)}
		}
	}
	if len(j.backup.args) == 1 {
		return nil, usageError{fmt.Errorf("%s names nothing to back up; add a line such as: source = /home", file)}
	}
	if j.prunes() && !slices.ContainsFunc(j.prune.flags, func(f string) bool { return strings.HasPrefix(f, "--keep-") && !strings.HasSuffix(f, "=0") }) {
		return nil, usageError{fmt.Errorf("%s keeps nothing; give a rule such as keep-daily = 7, or none to keep all snapshots", file)}
	}
	if !j.backup.has("--tag=") {
		err = j.set(c, "tag", strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)))
	}
	if !j.scrub.has("--time-limit=") {
		j.scrub.flags = append(j.scrub.flags, "--time-limit=4h") // so that it never holds up the next backup
	}
	return j, cmp.Or(err, expandHomes(c))
}

// trailingComment finds what is more likely a comment than a part of a value.
var trailingComment = regexp.MustCompile(`\s#(\s|$)`)

func (j *nightlyJob) readLine(c *cli.Context, line string) error {
	key, typed, _ := strings.Cut(line, "=")
	key, typed = strings.TrimPrefix(strings.TrimSpace(key), "--"), strings.TrimSpace(typed)
	value := unquoted(typed)
	if value == typed && trailingComment.MatchString(line) {
		return errors.New("a comment needs a line of its own; if the # is a part of the value, put that in quotes")
	}
	if err := j.set(c, key, value); err != nil {
		return err
	}
	return checkMeaning(key, value)
}

// checkMeaning refuses a value that its flag takes, but its command does not.
func checkMeaning(key, value string) error {
	switch {
	case key == "exclude":
		_, err := parsePatterns([]string{value})
		return err
	case key == "exclude-file":
		list, err := os.ReadFile(expandHome(value))
		if err != nil {
			return err
		}
		if _, err := pattern.ReadList(list); err != nil {
			return fmt.Errorf("%s, %w", value, err)
		}
	case strings.HasPrefix(key, "keep-") && strings.HasPrefix(value, "-"):
		return fmt.Errorf("%s is %q: give a whole number such as 3", key, value)
	}
	return nil
}

// unquoted takes off quotes that surround a whole value, and nothing else.
func unquoted(value string) string {
	if last := len(value) - 1; last > 0 && (value[0] == '"' || value[0] == '\'') && strings.IndexByte(value[1:], value[0]) == last-1 {
		return value[1:last]
	}
	return value
}

// set gives a setting to each step that has such a flag.
func (j *nightlyJob) set(c *cli.Context, key, value string) error {
	switch common := findFlag(commonFlags(), key); {
	case key == "source" && !filepath.IsAbs(expandHome(value)):
		return fmt.Errorf("give the source in full, such as /home or ~/Documents, and not %q", value)
	case key == "source":
		j.backup.args = append(j.backup.args, expandHome(value))
		return nil
	case slices.Contains(notNightly, key):
		return fmt.Errorf("%s does not go with a nightly job", key)
	case common != nil:
		return cmp.Or(checkValue(common, value), c.Set(key, value))
	}
	names, taken := []string{"source"}, false
	for _, step := range j.steps() {
		flags := step.command().Flags
		for _, f := range flags {
			names = append(names, f.Names()...)
		}
		f := findFlag(flags, key)
		if f == nil {
			continue
		}
		if !takesValue(f) {
			value = cmp.Or(map[string]string{"": "true", "yes": "true", "no": "false"}[value], value)
		}
		if err := checkValue(f, value); err != nil {
			return err
		}
		step.flags, taken = append(step.flags, "--"+key+"="+value), true
	}
	if meant := nearest(key, names); !taken && meant != "" {
		return fmt.Errorf("there is no setting %q, but there is %s", key, meant)
	} else if !taken {
		return fmt.Errorf("there is no setting %q; a line is like: source = /home", key)
	}
	return nil
}

func checkValue(f cli.Flag, value string) error {
	name, set := f.Names()[0], flag.NewFlagSet("", flag.ContinueOnError)
	err := cmp.Or(f.Apply(set), set.Set(name, value))
	switch _, isNumber := f.(*cli.IntFlag); {
	case value == "":
		return fmt.Errorf("%s needs a value after =", name)
	case err == nil:
		return nil
	case isNumber:
		err = errors.New("give a whole number such as 3")
	case !takesValue(f):
		err = errors.New("give yes or no")
	}
	return fmt.Errorf("%s is %q: %w", name, value, err)
}
