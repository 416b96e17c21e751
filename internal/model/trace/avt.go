package trace

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

func avtFields(l line) []string {
	return strings.FieldsFunc(l.text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(separators, r) })
}

// isWholeAVT reports whether a line has as many times as its second field promises.
func isWholeAVT(fields []string) bool {
	return len(fields) >= 2 && len(fields)%2 == 0 && fields[1] == strconv.Itoa(len(fields)/2-1)
}

func looksLikeAVT(top []line) bool {
	return slices.ContainsFunc(top, func(l line) bool { return isWholeAVT(avtFields(l)) })
}

// isTitle reports whether a line is mostly words. A node's line with a typo in it is not.
func isTitle(fields []string) bool {
	words := slices.DeleteFunc(slices.Clone(fields[1:]), looksLikeTime)
	return !isWholeAVT(fields) && 2*len(words) >= len(fields)-1
}

func readAVT(text string, b *builder) error {
	begun := false
	for l := range lines(text) {
		fields := avtFields(l)
		if len(fields) == 0 || strings.HasPrefix(fields[0], "#") || !begun && isTitle(fields) {
			continue
		}
		if begun = true; !isWholeAVT(fields) {
			return l.errorf("the second field is not the number of periods that follow; give the node, that number, and the start and end of each")
		}
		for period := range slices.Chunk(fields[2:], 2) {
			if err := b.add(l, fields[0], period[0], period[1]); err != nil {
				return err
			}
		}
	}
	return nil
}
