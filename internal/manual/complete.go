package manual

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// CompletionScript returns the script that has a shell ask `rcfs complete -- WORDS`.
func CompletionScript(shell string) ([]byte, error) {
	script, err := files.ReadFile("templates/completion." + shell)
	if err != nil {
		return nil, fmt.Errorf("there is no completion for %q, only for bash, zsh and fish", shell)
	}
	return script, nil
}

// Complete returns a line for each thing that the last of some words can become: the word, a tab
// and what it means. It returns none where a file name is the best guess.
func Complete(app *cli.App, words []string) (lines []string) {
	commands, flags, valueDue := visible(app.Commands), app.Flags, false
	for _, word := range words[:len(words)-1] {
		named := slices.IndexFunc(commands, func(c *cli.Command) bool { return c.HasName(word) })
		switch {
		case word == "--":
			return nil
		case valueDue:
			valueDue = word == "=" // bash cuts --flag=value in three
		case strings.HasPrefix(word, "-"):
			f, known := lookUp(flags, strings.TrimLeft(word, "-")).(cli.DocGenerationFlag)
			valueDue = known && f.TakesValue()
		case named >= 0:
			commands, flags = visible(commands[named].Subcommands), commands[named].Flags
		}
	}
	last := words[len(words)-1]
	offer := func(word, meaning string) {
		if !valueDue && strings.HasPrefix(word, last) {
			lines = append(lines, word+"\t"+meaning)
		}
	}
	for _, c := range commands {
		offer(c.Name, c.Usage)
	}
	if strings.HasPrefix(last, "-") {
		for _, f := range describeFlags(flags, nil) {
			offer(f.Names[0], f.Usage)
		}
		offer("--help", "show help")
	}
	return lines
}
