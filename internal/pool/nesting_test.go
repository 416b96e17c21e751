package pool

import (
	"strings"
	"testing"

	"github.com/rcfs/rcfs/peers"
)

func TestWhichAddressesAreNested(t *testing.T) {
	for pair, want := range map[string]bool{
		"/a/b /a": true, "/ab /a": false, "h:/a/b /a": false, "/a/b h:/a": false,
		"h:a/b h:a": true, "h:ab h:a": false, "g:a/b h:a": false, "h:/a h:/": true,
		"h:a h:": true, "h:/a h:": false, "h:../a h:": false,
		"ssh://h/a/b ssh://h/a": true, "ssh://h:2/a/b ssh://h/a": false, "ssh://h/~/a ssh://h/": false,
		"s3://bbb/a/b s3://bbb/a": true, "s3://bbb/a s3://bbb": true, "s3://ccc/a/b s3://bbb/a": false,
		"s3://bbb/a/b?endpoint=http://h s3://bbb/a?endpoint=http://h": true, "s3://bbb/a/b?endpoint=http://g s3://bbb/a?endpoint=http://h": false,
	} {
		var locations []peers.Location
		for address := range strings.FieldsSeq(pair) {
			location, err := peers.Parse(address)
			if err != nil {
				t.Fatal(err)
			}
			locations = append(locations, location)
		}
		if got := isInside(locations[0], locations[1]); got != want {
			t.Errorf("below(%s) is %v", pair, got)
		}
	}
}
