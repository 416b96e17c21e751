package peers

import (
	"strings"

	"github.com/mattn/go-shellwords"
)

// shellwords reads \t and \n as a tab and a newline, where a shell reads the letters. A NUL after the
// backslash prevents that, and can be dropped afterwards because no argument of a program holds one.
var protectEscapedLetters = strings.NewReplacer(`\t`, "\\\x00t", `\n`, "\\\x00n")

// splitCommand splits a command into words. Only white space, quotes, backslashes and a # at the
// start of a word are special. No shell runs the command, so operators such as ; and | are ordinary
// characters, and nothing is expanded.
func splitCommand(command string) ([]string, error) {
	parser := shellwords.Parser{ParseComment: true}
	parser.SetExcludeSeparators([]rune(";&|<>()`")...)
	words, err := parser.Parse(protectEscapedLetters.Replace(command))
	for i, word := range words {
		words[i] = strings.ReplaceAll(word, "\x00", "")
	}
	return words, err
}
