package pool

import (
	"testing"

	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
)

func TestOnlyHarmlessAddressesOfAPlainVolumeAreTried(t *testing.T) {
	f := newFixtureOn(t, new(mempeer.Set), "s3://given?endpoint=http://127.0.0.1:9&profile=backup")
	for address, want := range map[string]bool{
		"/mnt/a b": true, "nas:rcfs": true, "me@nas.home:": true, "ssh://a@b@[::1]:22/x;y": true, "sftp://nas/~": true,
		"-oX:rcfs": false, "a b:rcfs": false, "ssh://a;b/x": false, "ssh://a`b`@nas/x": false, "ssh://[a$b]/x": false,

		"s3://other": true, "s3://other/x?endpoint=http://127.0.0.1:9&profile=backup&capacity=1TB": true,
		"s3://given?endpoint=http://127.0.0.1:10&profile=backup": false, "s3://given?endpoint=http://127.0.0.1:9": false,
		"s3://other?profile=production": false,
	} {
		expect.Equal(t, address, f.mayContact(address), want)
	}
}
