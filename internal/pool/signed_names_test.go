package pool

import (
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/seal"
	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestListingLeavesOutNamesWithoutTheirSignature(t *testing.T) {
	f := newFixture(t, 1)
	f.SignNames(seal.Generate().Signature)
	for _, name := range []string{"log/a-1", "log/b.tmp-7", "log/key-1", "claims/c", "packs-0/d"} {
		expect.NoError(t, f.put(0, name, 1, NoReserve))
	}
	dir := f.peer[0].ID.String() + "/"
	signed := f.disk[0].Names("log/a-1")[0]
	for _, forged := range []string{dir + "log/plain", strings.Replace(signed, "/a-1", "/a-2", 1), strings.Replace(signed, "/log/", "/claims/", 1)} {
		f.disk[0].Edit(forged, func([]byte) []byte { return []byte{1} })
	}
	for dir, want := range map[string][]string{LogDir: {"a-1", "b.tmp-7", "key-1"}, ClaimsDir: {"c"}, "packs-0": {"d"}} {
		objects, err := f.peer[0].List(t.Context(), dir)
		expect.NoError(t, err)
		var names []string
		for _, o := range objects {
			names = append(names, o.Name)
			expect.NoError(t, read(t.Context(), f.peer[0], dir+"/"+o.Name, 1))
		}
		expect.Equal(t, dir, slices.Sorted(slices.Values(names)), want)
	}
	expect.Equal(t, "the key, which is found without a signature", f.disk[0].Names(KeyPrefix), []string{dir + "log/key-1"})
}
