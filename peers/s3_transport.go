package peers

import (
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxFaults is how many internal errors in a row are taken for the server's last word.
	maxFaults = 3

	// maxPage is several times a listing's page of 1000 keys of the greatest length.
	maxPage = 16 << 20
)

type countKey struct{}

// CountRequests returns a context whose HTTP requests to S3 peers, which providers charge for, are
// added to count. Retries count too. It replaces any count that ctx has.
func CountRequests(ctx context.Context, count *atomic.Int64) context.Context {
	return context.WithValue(ctx, countKey{}, count)
}

// An exchange is a series of requests that fail together. It reaches the transport in their context.
type exchange struct {
	timeout time.Duration
	fail    context.CancelCauseFunc // also keeps minio-go from trying again
	writes  bool                    // the last request would change something
	faults  int
}

type exchangeKey struct{}

// watchedTransport ends an exchange when the server goes silent or the connection fails. Whether
// to try again after that is for the store's caller to say.
type watchedTransport struct{ next http.RoundTripper }

func (t watchedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	x := req.Context().Value(exchangeKey{}).(*exchange)
	x.writes = req.Method == http.MethodPut || req.Method == http.MethodDelete
	if count, ok := req.Context().Value(countKey{}).(*atomic.Int64); ok {
		count.Add(1)
	}
	trip := &httpTrip{watch: watchdog{timeout: x.timeout, expire: x.fail}}
	trip.ctx, trip.cancel = context.WithCancel(req.Context())
	trip.owe(prompt)
	if req.Body != nil {
		req = req.Clone(req.Context())
		req.Body = &requestBody{req.Body, trip}
	}
	resp, err := t.next.RoundTrip(req)
	if err == nil {
		trip.watch.heard()
		resp.Body = &responseBody{resp.Body, trip}
		if resp.StatusCode == http.StatusOK && req.URL.Query().Has("list-type") {
			err = checkPage(resp)
		}
	}
	if err != nil {
		trip.end()
		x.fail(unreachable(err.Error() + "; check the endpoint and the network"))
		return nil, err
	}
	if x.faults++; resp.StatusCode != http.StatusInternalServerError {
		x.faults = 0
	} else if x.faults == maxFaults {
		x.fail(errServerFault)
	}
	return resp, nil
}

// checkPage refuses a reply that is no page of a listing. minio-go would take any XML for an empty
// one, a proxy's greeting or an error document too.
func checkPage(resp *http.Response) error {
	defer discard(resp.Body)
	page, err := io.ReadAll(io.LimitReader(resp.Body, maxPage))
	if err != nil {
		return err
	}
	var root struct {
		XMLName xml.Name `xml:"ListBucketResult"`
	}
	if xml.Unmarshal(page, &root) != nil {
		return errNotS3
	}
	resp.Body = io.NopCloser(bytes.NewReader(page))
	return nil
}

// An httpTrip lasts from a request's first byte until its response is closed.
type httpTrip struct {
	ctx    context.Context
	cancel context.CancelFunc
	watch  watchdog
	source loan // minio-go rewinds it for a retry, while net/http may still be sending it
}

func (r *httpTrip) owe(p pace) { context.AfterFunc(r.ctx, r.watch.owe(p)) }

func (r *httpTrip) end() {
	r.source.end()
	r.cancel()
}

// An S3 server says nothing during an upload. That the socket takes more has to serve as its sign
// of life, and the last bytes may then be long on their way.
type requestBody struct {
	io.ReadCloser
	trip *httpTrip
}

func (b *requestBody) Read(p []byte) (n int, err error) {
	if err := b.trip.source.use(func() { n, err = b.ReadCloser.Read(p) }); err != nil {
		return 0, err
	}
	if b.trip.watch.heard(); err == io.EOF {
		b.trip.owe(slow)
	}
	return n, err
}

// limitUnsent has a socket take bytes about as they leave. By default it takes them a megabyte at a
// time, and a slow link would look silent in between.
func limitUnsent(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 32<<10) // uploads work without
	})
}

type responseBody struct {
	io.ReadCloser
	trip *httpTrip
}

func (b *responseBody) Read(p []byte) (int, error) {
	defer b.trip.watch.heard()
	return b.ReadCloser.Read(p)
}

func (b *responseBody) Close() error {
	defer b.trip.end()
	return b.ReadCloser.Close()
}
