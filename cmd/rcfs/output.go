package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/volume"
)

// page is the text form of a result.
type page struct {
	strings.Builder
	volume string // what the next command needs as --volume
}

func (p *page) linef(format string, args ...any) { fmt.Fprintf(&p.Builder, format+"\n", args...) }

// show prints a result: as JSON if that was asked for, else as render writes it.
func show[T any](c *cli.Context, result T, render func(*page, T)) error {
	if c.Bool("json") {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(result)
	}
	p := page{volume: namedVolume(c)}
	render(&p, result)
	_, err := os.Stdout.WriteString(p.String())
	return err
}

func warn(warnings []string) {
	for _, w := range warnings {
		fmt.Fprintln(os.Stderr, "rcfs: warning:", forPasting(oneLine(w)))
	}
}

// printable escapes what a terminal would act on or garble.
func printable(text string) string {
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 || !unicode.IsPrint(r) {
			quoted := strconv.Quote(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteRune(r)
		}
		text = text[size:]
	}
	return out.String()
}

func oneLine(message string) string {
	return printable(strings.ReplaceAll(strings.TrimSpace(message), "\n", "; "))
}

func size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

func count(n int, noun string) string { return english.Plural(n, noun, "") }

// ending lists the damaged files, and what to do next.
func (p *page) ending(damaged []volume.Path, capped bool, next string) {
	const most = 20
	if capped {
		p.linef("%d or more files cannot be read in full:", len(damaged))
	} else if len(damaged) > 0 {
		p.linef("%s cannot be read in full:", count(len(damaged), "file"))
	}
	for _, path := range damaged[:min(len(damaged), most)] {
		p.linef("  %s", printable(string(path)))
	}
	if capped {
		p.linef("%s", forPasting("  rcfs status --damaged-files lists them all"))
	} else if len(damaged) > most {
		p.linef("  and %d more; --json lists them all", len(damaged)-most)
	}
	if next != "" {
		lines := strings.Split(forPasting(next), "\n")
		p.linef("Next: %s", printable(lines[0]))
		for _, line := range lines[1:] {
			if strings.HasPrefix(line, "rcfs ") {
				line = "    " + line
			}
			p.linef("%s", printable(line))
		}
	}
	if next != "" && p.volume != "" {
		p.linef("Give each command --volume %s, or set RCFS_VOLUME.", printable(shellQuote(p.volume)))
	}
}
