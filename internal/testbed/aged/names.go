package aged

import (
	"math/rand/v2"
	"strconv"
	"strings"
)

var (
	words      = strings.Fields("a io src IMG test main data draft index notes report config invoice Document Screenshot presentation")
	extensions = strings.Fields(".c .h .go .js .txt .jpg .pdf .png .html .json .docx .tar.gz")
)

// stemOf returns a name of up to three words that no other number has.
func stemOf(number uint32) string {
	bits := rand.NewPCG(uint64(number), 0).Uint64()
	var name strings.Builder
	for count := 1 + bits%5/2; count > 0; count-- {
		bits >>= 8
		name.WriteString(words[bits%uint64(len(words))] + "_")
	}
	return name.String() + strconv.FormatUint(uint64(number), 36)
}

// nameOf returns the name of a file, which has about 20 bytes.
func nameOf(number uint32) string { return stemOf(number) + extensions[int(number/8)%len(extensions)] }
