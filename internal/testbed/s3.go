package testbed

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cenkalti/backoff/v5"
)

// S3 is a running versitygw, which keeps each object as a file. It has one bucket.
type S3 struct {
	AccessKey, SecretKey string

	addr netip.AddrPort
	dir  string
	log  *serverLog
}

// Bucket is the name of the bucket of every [S3].
const Bucket = "bucket"

// NewS3 starts an S3 server, with any further flags of versitygw. Its buckets lie in dir, which
// needs extended attributes.
func NewS3(t testing.TB, dir string, flags ...string) *S3 {
	t.Helper()
	skipIfShort(t, "versitygw")
	s := &S3{AccessKey: rand.Text(), SecretKey: rand.Text(), addr: reservePort(t, false), dir: dir}
	must(t, os.Mkdir(s.Dir(""), 0o700))
	args := append([]string{"--port", s.addr.String(), "--keep-alive"}, flags...)
	env := []string{"ROOT_ACCESS_KEY=" + s.AccessKey, "ROOT_SECRET_KEY=" + s.SecretKey}
	s.log = runServer(t, "listening on", env, versitygwPath(t), append(args, "posix", dir)...)
	// versitygw says that it listens a moment before it does.
	conn, err := backoff.Retry(t.Context(), func() (net.Conn, error) { return net.Dial("tcp", s.addr.String()) },
		backoff.WithBackOff(backoff.NewConstantBackOff(2*time.Millisecond)), backoff.WithMaxElapsedTime(time.Minute))
	must(t, err)
	must(t, conn.Close())
	return s
}

// versitygwPath returns the path of versitygw, in bin at the top of the module.
func versitygwPath(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	must(t, err)
	for ; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	path := filepath.Join(dir, "bin", "versitygw")
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v; run make test-tools", err)
	}
	return path
}

// Env returns every variable that an S3 peer reads, set so that it reaches this server and reads
// none of the user's files.
func (s *S3) Env() []string {
	return []string{
		"AWS_ACCESS_KEY_ID=" + s.AccessKey, "AWS_SECRET_ACCESS_KEY=" + s.SecretKey, "AWS_SESSION_TOKEN=",
		"AWS_ENDPOINT_URL=" + s.Endpoint(), "AWS_ENDPOINT_URL_S3=", "AWS_REGION=", "AWS_DEFAULT_REGION=", "AWS_CA_BUNDLE=",
		"AWS_PROFILE=", "AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
	}
}

// Endpoint returns the server's URL.
func (s *S3) Endpoint() string { return "http://" + s.addr.String() }

// Peer returns the address of a prefix in the bucket.
func (s *S3) Peer(prefix string) string { return S3Peer(s.Endpoint(), prefix) }

// S3Peer is [S3.Peer] by way of another endpoint.
func S3Peer(endpoint, prefix string) string {
	return fmt.Sprintf("s3://%s/%s?endpoint=%s", Bucket, prefix, endpoint)
}

// Dir returns where the objects below a prefix lie.
func (s *S3) Dir(prefix string) string { return filepath.Join(s.dir, Bucket, prefix) }

// Relay starts a relay to the server, and returns its endpoint.
func (s *S3) Relay(t testing.TB) (_ *Relay, endpoint string) {
	t.Helper()
	r := (&Server{addr: s.addr}).Relay(t)
	return r, "http://" + r.addr.String()
}

// Requests returns how many lines of the server's log of requests hold all of some words.
func (s *S3) Requests(words ...string) (n int) {
lines:
	for line := range strings.Lines(s.log.String()) {
		for _, word := range words {
			if !strings.Contains(line, word) {
				continue lines
			}
		}
		n++
	}
	return n
}
