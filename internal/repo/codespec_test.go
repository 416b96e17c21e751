package repo

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/meta"
)

func TestCodeSpecsHaveDefaults(t *testing.T) {
	for _, tc := range []struct {
		code        string
		n, k, peers int
		spec        CodeSpec
		want        string
	}{
		{"rc", 14, 7, 14, CodeSpec{Code: "mbr"}, "mbr 14 7"},
		{"rc", 6, 4, 9, CodeSpec{Code: "rc"}, "rc 9 6"},
		{"rc", 6, 2, 9, CodeSpec{N: 8}, "rc 8 3"},
		{"rc", 6, 4, 8, CodeSpec{K: 3}, "rc 8 3"},
		{"rc", 6, 5, 6, CodeSpec{N: 2}, "rc 2 1"},
		{"rs", 20, 10, 20, CodeSpec{Code: "rc"}, "rc 16 8"},
		{"rc", 16, 11, 16, CodeSpec{Code: "ommds"}, "ommds 15 10"},
		{"rc", 6, 4, 6, CodeSpec{Code: "hybrid"}, "hybrid 5 3"},
		{"rc", 6, 4, 6, CodeSpec{Code: "replica", N: 3}, "replica 3 1"},
		{"replica", 3, 1, 6, CodeSpec{Code: "rs"}, "rs 6 4"},
		{"rc", 2, 1, 2, CodeSpec{Code: "hybrid"}, "needs 3 peers"},
		{"rc", 6, 4, 6, CodeSpec{Code: "raid"}, "unknown code"},
	} {
		code, err := tc.spec.forRecode(meta.Settings{Code: tc.code, N: tc.n, K: tc.k}, tc.peers)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %d %d", code.Name(), code.N(), code.K())
		}
		if !strings.Contains(got, tc.want) {
			t.Errorf("%+v gave %s", tc, got)
		}
	}
}
