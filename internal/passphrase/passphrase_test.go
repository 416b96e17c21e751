package passphrase

import (
	"strings"
	"testing"
)

func TestEveryWayOfSavingGivesTheSamePassphrase(t *testing.T) {
	for _, saved := range []string{
		"é p ", "é p \n", "é p \r\n", "é p \r", "é p \n\n", "\ufeffé p ", "\ufeffé p \r\n",
		"\xff\xfe\xe9\x00 \x00p\x00 \x00\r\x00\n\x00", "\xfe\xff\x00\xe9\x00 \x00p\x00 ",
	} {
		if got, err := parse("it", strings.NewReader(saved)); got != "é p " || err != nil {
			t.Errorf("%q gives %q, %v", saved, got, err)
		}
	}
}

func TestDoubtfulFilesAreRefused(t *testing.T) {
	for saved, want := range map[string]string{
		"": "empty", "\ufeff\r\n": "empty", "a\nb\n": "more than one line", "a\x00b\x00": "zero byte", strings.Repeat("a", 5000): "more than 4096",
	} {
		if _, err := parse("it", strings.NewReader(saved)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gives %v, want %q", saved, err, want)
		}
	}
}
