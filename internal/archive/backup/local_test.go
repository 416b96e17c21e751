package backup

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

func TestAFilesystemWithoutExtendedAttributesHasNone(t *testing.T) {
	for errno, fails := range map[unix.Errno]bool{unix.ENOTSUP: false, unix.ENODATA: false, unix.EIO: true} {
		all, err := xattrSource{list: func([]byte) (int, error) { return -1, errno }}.read()
		expect.Equal(t, "a failure after "+errno.Error(), err != nil, fails)
		expect.Equal(t, "attributes", len(all), 0)
	}
}
