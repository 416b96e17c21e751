package trace

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

const (
	rows  = "a,1704067200,1704153600\na,1704240000,1704326400\nbé,1704067200,1704326400\n"
	clean = "node,up,down\n" + rows
	avt   = "a 2 1704067200 1704153600 1704240000 1704326400\nbé 1 1704067200.000 1704326400.000\n"
)

var cleanTrace = Trace{Period: Period{1704067200, 1704326400}, Nodes: []Node{
	{Name: "a", Up: []Period{{1704067200, 1704153600}, {1704240000, 1704326400}}},
	{Name: "bé", Up: []Period{{1704067200, 1704326400}}},
}}

func swap(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func dated(first, second, third, fourth string) string {
	return swap(clean, "1704067200", first, "1704153600", second, "1704240000", third, "1704326400", fourth)
}

func TestSavedFormsGiveTheSameTrace(t *testing.T) {
	forms := map[string]string{
		"clean":             clean,
		"no header":         rows,
		"no final newline":  strings.TrimSpace(clean),
		"CRLF":              swap(clean, "\n", "\r\n"),
		"CR":                swap(clean, "\n", "\r"),
		"semicolons":        swap(clean, ",", ";"),
		"decimal commas":    swap(rows, ",", ";", "00\n", "00,0\n"),
		"tabs":              swap(clean, ",", "\t"),
		"spaces":            swap(clean, ",", "   "),
		"padding":           swap(clean, ",", " ,\u00a0"),
		"quotes":            `"` + strings.TrimSuffix(swap(clean, ",", `","`, "\n", "\"\n\""), `"`),
		"a title":           "Uptime of \"our\" hosts, January; 2024\n\n" + clean,
		"a title alone":     "Uptime\n" + rows,
		"a separator hint":  "sep=;\n" + swap(clean, ",", ";"),
		"comments":          "# c,1,2\n" + clean + "#done\n# c,1,2\n",
		"upper case":        strings.ToUpper(clean),
		"mixed case":        strings.Replace(clean, "\na,", "\nA,", 1),
		"a final dot":       strings.Replace(clean, "\na,", "\na.,", 1),
		"decomposed":        swap(clean, "é", "e\u0301"),
		"blank rows":        swap(clean, "\n", "\n\n,,\n \n"),
		"trailing commas":   swap(clean, "\n", ",,\n"),
		"other headings":    "Host name,Up time (UTC),down_at\n" + rows,
		"twice over":        clean + "\ufeff" + clean,
		"still up":          swap(clean, "bé,1704067200,1704326400", "bé,1704067200,"),
		"a split period":    swap(clean, "bé,1704067200,", "bé,1704067200,1704100000\nbé,1704100000,"),
		"unsorted, reorder": "end,note,node,start\n1704326400,,bé,1704067200\n1704326400,\"x,\ny\",a,1704240000\n1704153600,,a,1704067200\n",
		"ISO":               dated("2024-01-01T00:00:00Z", "2024-01-02T01:00:00+01:00", "2024-01-02 19:00:00.000 -0500", "2024-01-04 00:00 UTC"),
		"ISO without zones": dated("2024-01-01", "2024-01-02t00:00", "2024/1/3 0:00:00", "20240104T000000"),
		"ISO and seconds":   dated("2024-01-01T00:00:00Z", "1704153600", `"1,704,240,000"`, "1.704326400e+09"),
		"avt":               avt,
		"avt with more":     "A trace of 2 hosts\n# id count times\nnever 0\n\n" + swap(avt, " ", "\t", "\n", "\r\n"),
	}
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	same := func(name, text string, e encoding.Encoding) {
		data, err := e.NewEncoder().Bytes([]byte(text))
		if err != nil {
			t.Fatal(err)
		}
		got, err := parse(data, false)
		if diff := cmp.Diff(cleanTrace, got); err != nil || diff != "" {
			t.Errorf("%s in %v: %v\n%s", name, e, err, diff)
		}
	}
	for name, text := range forms {
		for _, e := range encodings {
			same(name, text, e)
		}
	}
	same("clean", clean, charmap.Windows1252)
}

func TestDoubtfulFilesAreRefusedByLine(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"", "no periods"},
		{"node,up,down\n", "no periods"},
		{"PK\x03\x04\x14\x00\x06\x00", "not text"},
		{"\nsome words\nand more\n", "line 2: neither"},
		{"Title\n\n" + clean + "c,01/02/2024,03/02/2024\n", `line 7: the up time "01/02/2024" does not begin with a full year`},
		{clean + "c,2024-02-30T00:00:00Z,\n", "line 5: the up time \"2024-02-30T00:00:00Z\" is not a time"},
		{clean + "c,1704067200,NaN\n", `line 5: the down time "NaN" is not a time`},
		{clean + "c,,1704067200\n", `line 5: the up time "" is not a time`},
		{clean + "c,1704067200000,1704153600000\n", "line 5: the up time \"1704067200000\" is too large for seconds"},
		{clean + "c,1.70407E+09,1704153600\n", "line 5: the up time \"1.70407E+09\" may have lost"},
		{clean + "c,2024-01-01 00:00,1704153600\n", "line 5: the up time \"2024-01-01 00:00\" is a date without a zone, but line 2"},
		{"node,up,down\na,45292,45295.945\n", "line 2: the times may be a spreadsheet's dates"},
		{clean + "c,3,5\n", "line 5: the up time \"3\" is a count of seconds"},
		{clean + "Total,5112374400,5112806400\n", `line 5: "Total" may be a node or a sum`},
		{"a;0;86.400\n", `line 1: the down time "86.400" may have decimals or thousands`},
		{"a,0,\"86,400\"\n", `line 1: the down time "86,400" may have decimals or thousands`},
		{"node,up,down\na,0,86,400\n", "line 2: there are 4 cells"},
		{clean + "c,1704067200\n", "line 5: there are too few cells"},
		{clean + "c;1704067200;1704153600\n", "line 5: there are too few cells"},
		{clean + ",1704067200,1704153600\n", "line 5: the node has no name"},
		{clean + "#1,1704067200,1704153600\n", `line 5: "#1" may be a name or a comment`},
		{clean + "\"c,1704067200,1704153600\n" + rows, "line 5: a quote"},
		{clean + "c,1704153600,1704067200\n", "line 5: the node goes down"},
		{clean + "a,1704100000,1704200000\n", `line 5: node "a" comes up while it is still up by line 2`},
		{clean + "node,down,up\n", "line 5: this header has another order"},
		{rows + clean, "line 1: this may be a period, but the header is below it, on line 4"},
		{"node,start,duration\na,0,100\n", "line 1: this is neither a period nor a header"},
		{"node,up (ms),down (ms)\na,0,100\n", "line 1: this is neither a period nor a header"},
		{"a,x,y\n" + rows, "line 1: this is neither a period nor a header"},
		{avt + "c 2 0 1\n", "line 3: the second field"},
		{"c 2 1704067200 1704153600\n" + avt, "line 1: the second field"},
		{"c 1 x y\n" + avt, `line 1: the up time "x"`},
	} {
		_, err := parse([]byte(c.text), false)
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "; ") {
			t.Errorf("%q: got %v, want %q and a way out", c.text, err, c.want)
		}
	}
}

func TestAnyTextGivesASoundTraceOrAnError(t *testing.T) {
	pieces := rapid.SampledFrom([]string{
		"node,up,down\n", "a,0,90000\n", "a 1 5 7\n", "b,3,\n", "a", "0", "1", "-", ",", ";", "\t", " ", "\n", "\"", "#", "\xff", "\u2003",
	})
	texts := rapid.SliceOfN(pieces, 0, 8)
	for seed := range 3000 {
		text := strings.Join(texts.Example(seed), "")
		if got, err := parse([]byte(text), seed%4 == 0); err == nil {
			if err := got.Check(); err != nil {
				t.Fatalf("%q: %v", text, err)
			}
		}
	}
}
