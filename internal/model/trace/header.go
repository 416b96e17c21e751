package trace

import (
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Semicolons and tabs come first, since the cells between them may hold decimal commas.
const separators = "\t;|,"

// Headings are matched by their letters alone, in lower case.
const timeSuffix = `(time|at|since|date|timestamp|ts|s|sec|secs|seconds|utc|epoch|unix|iso)*$`

var (
	nodeHeading = regexp.MustCompile(`^((node|host|peer|machine|server)(id|name)?|id|name)$`)
	upHeading   = regexp.MustCompile(`^(time|came|went)?(up|upfrom|start|started|from|begin|online)` + timeSuffix)
	downHeading = regexp.MustCompile(`^(time|went)?(down|upuntil|end|ended|stop|to|until|offline)` + timeSuffix)
)

// columns are the places of the cells in a row, and how many there may be.
type columns struct{ node, up, down, width int }

// headerless is the order of a table without a header.
var headerless = columns{node: 0, up: 1, down: 2, width: 3}

// A table is the form of a CSV file.
type table struct {
	columns
	separator rune
	first     line // the header, or without one the first period
	hasHeader bool
}

// findTable looks for a header, and failing that for a row of three cells.
func findTable(top []line) (table, bool) {
	for _, l := range top {
		for _, separator := range separators + " " {
			if c, ok := parseHeader(l.cells(separator)); ok {
				return table{columns: c, separator: separator, first: l, hasHeader: true}, true
			}
		}
	}
	for _, l := range top {
		for _, separator := range separators {
			if cells := l.cells(separator); filled(cells) <= headerless.width && headerless.holdsPeriod(cells) && !isComment(cells) {
				return table{columns: headerless, separator: separator, first: l}, true
			}
		}
	}
	return table{}, false
}

// parseHeader reports whether the cells name each of the three columns once.
func parseHeader(cells []string) (columns, bool) {
	words := make([]string, len(cells))
	for i, cell := range cells {
		words[i] = strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) {
				return unicode.ToLower(r)
			}
			return -1
		}, cell)
	}
	only := func(heading *regexp.Regexp) int {
		i := slices.IndexFunc(words, heading.MatchString)
		if slices.ContainsFunc(words[i+1:], heading.MatchString) {
			return -1
		}
		return i
	}
	c := columns{node: slices.Index(words, "node"), up: only(upHeading), down: only(downHeading), width: len(cells)}
	if c.node < 0 {
		c.node = only(nodeHeading)
	}
	return c, min(c.node, c.up, c.down) >= 0
}

// holdsPeriod reports whether a row is meant as a period, though its times may be wrong.
func (c columns) holdsPeriod(cells []string) bool {
	return len(cells) > max(c.node, c.up, c.down) && (looksLikeTime(cells[c.up]) || looksLikeTime(cells[c.down]))
}

func isComment(cells []string) bool {
	return len(cells) > 0 && (cells[0] == "#" || strings.HasPrefix(cells[0], "# "))
}

// filled returns the number of cells up to the last that is not empty.
func filled(cells []string) int {
	n := len(cells)
	for n > 0 && cells[n-1] == "" {
		n--
	}
	return n
}

// cells splits one line, or returns nil if its quotes do not allow that.
func (l line) cells(separator rune) []string {
	cells, _ := newReader(l.text, separator).Read()
	return trimmed(cells)
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord = separator, -1
	r.TrimLeadingSpace = separator != '\t' // it would swallow empty cells
	return r
}

func trimmed(cells []string) []string {
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	return cells
}
