package volume

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/meta"
)

func TestWishesHaveDefaults(t *testing.T) {
	for _, tc := range []struct {
		code        string
		n, k, peers int
		wish        Wish
		want        string
	}{
		{"rc", 14, 7, 14, Wish{Code: "mbr"}, "mbr 14 7"},
		{"rc", 6, 4, 9, Wish{Code: "rc"}, "rc 9 6"},
		{"rc", 6, 2, 9, Wish{N: 8}, "rc 8 3"},
		{"rc", 6, 4, 8, Wish{K: 3}, "rc 8 3"},
		{"rc", 6, 5, 6, Wish{N: 2}, "rc 2 1"},
		{"rs", 20, 10, 20, Wish{Code: "rc"}, "rc 16 8"},
		{"rc", 16, 11, 16, Wish{Code: "ommds"}, "ommds 15 10"},
		{"rc", 6, 4, 6, Wish{Code: "hybrid"}, "hybrid 5 3"},
		{"rc", 6, 4, 6, Wish{Code: "replica", N: 3}, "replica 3 1"},
		{"replica", 3, 1, 6, Wish{Code: "rs"}, "rs 6 4"},
		{"rc", 2, 1, 2, Wish{Code: "hybrid"}, "needs 3 peers"},
		{"rc", 6, 4, 6, Wish{Code: "raid"}, "unknown code"},
	} {
		code, err := tc.wish.complete(meta.Settings{Code: tc.code, N: tc.n, K: tc.k}, tc.peers)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %d %d", code.Name(), code.N(), code.K())
		}
		if !strings.Contains(got, tc.want) {
			t.Errorf("%+v gave %s", tc, got)
		}
	}
}
