package peers

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// s3Tries is how often minio-go sends a request that is throttled. It pauses at random between
// them, for at most 0.2 s at first and 1 s later.
const s3Tries = 10

// An s3Client reaches a bucket with the settings that were read when the client was made.
type s3Client struct {
	minio.Core
	transport  *http.Transport
	keys       s3Keys
	filesystem string // a hash of the endpoint and the bucket
}

func newS3Client(a s3Address) (*s3Client, error) {
	settings, err := a.settings()
	if err != nil {
		return nil, err
	}
	endpoint, err := parseEndpoint(settings.endpoint)
	if err != nil {
		return nil, err
	}
	id := sha256.Sum256([]byte(endpoint.Host + "/" + a.bucket))
	c := &s3Client{keys: settings.keys, filesystem: fmt.Sprintf("%x", id[:8]), transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DialContext: (&net.Dialer{Control: limitUnsent}).DialContext, DisableCompression: true,
		MaxIdleConnsPerHost: 4 * parallelSpans, IdleConnTimeout: time.Minute,
		// A connection for each request, so that giving one up also drops a dead connection.
		TLSClientConfig: &tls.Config{NextProtos: []string{"http/1.1"}},
	}}
	if settings.caBundle != "" && endpoint.Scheme == "https" {
		if c.transport.TLSClientConfig.RootCAs, err = readCertificates(settings.caBundle); err != nil {
			return nil, err
		}
	}
	c.Client, err = minio.New(endpoint.Host, &minio.Options{
		Creds:  credentials.NewStaticV4(c.keys.id, c.keys.secret, c.keys.token),
		Secure: endpoint.Scheme == "https", Region: settings.region,
		Transport: watchedTransport{c.transport}, MaxRetries: s3Tries,
	})
	return c, err
}

func readCertificates(path string) (*x509.CertPool, error) {
	roots := x509.NewCertPool()
	if text, err := os.ReadFile(path); err != nil || !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("no certificate can be read from %s; correct AWS_CA_BUNDLE or the profile's ca_bundle", path)
	}
	return roots, nil
}

// connect returns the store's client, and makes one if there is none.
func (s *s3Store) connect() (*s3Client, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lifetime.Err() != nil {
		return nil, fs.ErrClosed
	}
	if s.client == nil {
		c, err := newS3Client(s.s3Address)
		if err != nil {
			return nil, unreachable(err.Error())
		}
		s.client = c
	}
	return s.client, nil
}

// disconnect has the next request read the settings again, so that a mount takes up new keys, and
// use a new connection. Requests under way go on.
func (s *s3Store) disconnect() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.client != nil {
		s.client.transport.CloseIdleConnections()
		s.client = nil
	}
}

// request makes requests, one after another, and classifies their failure.
func (s *s3Store) request(ctx context.Context, requests func(context.Context, *s3Client) error) error {
	c, err := s.connect()
	if err != nil {
		return err
	}
	watched, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer context.AfterFunc(s.lifetime, func() { fail(fs.ErrClosed) })()
	group := &requestGroup{timeout: s.timeout, fail: fail}
	switch err = requests(context.WithValue(watched, requestGroupKey{}, group), c); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case watched.Err() != nil:
		err = context.Cause(watched)
	default:
		err = c.classify(err, group.writes)
	}
	if errors.Is(err, ErrUnreachable) {
		s.disconnect()
	}
	return err
}
