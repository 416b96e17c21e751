package codec

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// Stored packs leave their coefficients implied. If those change, the packs decode to wrong bytes.
func TestConstructionsNeverChange(t *testing.T) {
	for name, want := range map[string]string{
		"rc":      "ff6d4b0b3abd6e8091352587581b8c19208f5473764153e7dbc162722501c45b",
		"rs":      "65552c28cac2959ab152976aa00a7ca26a98dac7615e46eeb3c29371a9309a6d",
		"ommds":   "80756b7c4c6d01361914e16b61986c2ac6b34b2b6abc7346cb92320645018e22",
		"mbr":     "8fab2bc5c2daa78b378c8878dd515f6b6398041c629f9ef4e9a31bb0921bae09",
		"hybrid":  "f2902bb2d8bb8e42a9f6984cfc81965ce14735e33a4ccb7790f2e2a66f716a87",
		"replica": "a0e1575773ac0ffbd525bdd35f60912de50bcfe327e7a13963165b5aba76a0bd",
	} {
		hash := sha256.New()
		for _, s := range allowedShapes(name) {
			hash.Write(bytes.Join(coefficientsOf(s.layout(t)), nil))
		}
		if got := fmt.Sprintf("%x", hash.Sum(nil)); got != want {
			t.Errorf("the coefficients of all %s codes hash to %s, want %s", name, got, want)
		}
	}
}

func TestExamplesInTheFormatDocument(t *testing.T) {
	document, err := os.ReadFile("../docs/internals/format-codes.md")
	must(t, err)
	for _, s := range []shape{{"rc", 3, 2}, {"rs", 4, 2}, {"ommds", 3, 1}, {"ommds", 4, 2}, {"mbr", 4, 2}, {"hybrid", 3, 2}, {"replica", 2, 1}} {
		layout := s.layout(t)
		example := fmt.Sprintf("%s, n = %d, k = %d\n", s.name, s.n, s.k)
		for f, coefficients := range coefficientsOf(layout) {
			var rows []string
			for row := range slices.Chunk(coefficients, layout.code.Symbols()) {
				rows = append(rows, fmt.Sprintf("%x", row))
			}
			example += fmt.Sprintf("%d: %s\n", f, strings.Join(rows, " "))
		}
		if !bytes.Contains(document, []byte("```\n"+example+"```")) {
			t.Errorf("the document lacks this example:\n%s", example)
		}
	}
}

func inverse(a byte) byte {
	b := byte(1)
	for multiply(a, b) != 1 {
		b++
	}
	return b
}

// documentedRow is G(S, g) of the format document.
func documentedRow(symbols, g int) []byte {
	row := make([]byte, symbols)
	for s := range row {
		if g >= symbols {
			row[s] = inverse(byte(g ^ s))
		} else if g == s {
			row[s] = 1
		}
	}
	return row
}

// This follows the document's formulas, and uses none of the package's arithmetic.
func TestRowsAreAsDocumented(t *testing.T) {
	numbers := map[string]func(n, f, i int) int{
		"rc":      func(n, f, i int) int { return i*n + f },
		"rs":      func(_, f, _ int) int { return f },
		"hybrid":  func(_, f, i int) int { return max(f-1, i) },
		"replica": func(_, _, _ int) int { return 0 },
		"mbr": func(n, f, i int) int {
			a, b := i, f
			if i >= f {
				a, b = f, i+1
			}
			return a*(2*n-a-1)/2 + b - a - 1
		},
	}
	eachShape(t, smallShapes(), func(t *testing.T, p *testPack) {
		if p.code.Name() == "ommds" {
			checkDocumentedOMMDS(t, p)
			return
		}
		for _, r := range p.layout.rowsOf(p.all()) {
			g := numbers[p.code.Name()](p.code.N(), r.Fragment, r.Index)
			if !bytes.Equal(p.stored[r.Fragment][r.Index], combine(documentedRow(len(p.source), g), p.source)) {
				t.Errorf("row %v is not G(S, %d)", r, g)
			}
		}
	})
}

func checkDocumentedOMMDS(t *testing.T, p *testPack) {
	n, k := p.code.N(), p.code.K()
	q := n - k
	nodes := (n + q - 1) / q * q
	if !slices.EqualFunc(slices.Concat(p.stored[:k]...), p.source, bytes.Equal) {
		t.Fatal("the first k fragments are not the source")
	}
	zeros := slices.Repeat([][]byte{make([]byte, len(p.source[0]))}, p.code.Rows(0))
	stored := slices.Concat(p.stored[:k], slices.Repeat([][][]byte{zeros}, nodes-n), p.stored[k:])
	for z := range p.code.Rows(0) {
		var uncoupled [][]byte
		for y, power := 0, 1; y*q < nodes; y, power = y+1, power*q {
			for x := range q {
				u := stored[y*q+x][z]
				if d := z / power % q; d != x {
					u = combine([]byte{1, 2}, [][]byte{u, stored[y*q+d][z+(x-d)*power]})
				}
				uncoupled = append(uncoupled, u)
			}
		}
		for j := nodes - q; j < nodes; j++ {
			if !bytes.Equal(uncoupled[j], combine(documentedRow(nodes-q, j), uncoupled[:nodes-q])) {
				t.Errorf("the equation of node %d in plane %d does not hold", j, z)
			}
		}
	}
}
