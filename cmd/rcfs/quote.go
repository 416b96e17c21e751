package main

import (
	"fmt"
	"strings"
)

// shellQuote returns a word as it must be typed into a shell, in printable characters. One that [printable] would
// escape is made by printf, since dash does not read $'...'. Only newlines at its end need that form.
func shellQuote(word string) string {
	if printable(word) == word {
		return posixQuote(word)
	}
	if body := strings.TrimRight(word, "\n"); body != word {
		return shellQuote(body) + "$'" + printable(word[len(body):]) + "'"
	}
	var format strings.Builder
	for i, b := range []byte(word) {
		if b < ' ' || b > '~' || strings.IndexByte(`\%'!`, b) >= 0 || i == 0 && b == '-' {
			fmt.Fprintf(&format, `\%03o`, b)
		} else {
			format.WriteByte(b)
		}
	}
	return `"$(printf '` + format.String() + `')"`
}

// posixQuote returns a word as any shell reads it, for a command that is run and not shown.
func posixQuote(word string) string {
	if word != "" && word[0] != '~' && word[0] != '=' && !strings.ContainsAny(word, " \t\r\n'\"\\$`&|;<>()[]{}*?!#^") {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func shellQuoteAll(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = shellQuote(word)
	}
	return strings.Join(quoted, " ")
}
