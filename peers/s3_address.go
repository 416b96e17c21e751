package peers

import (
	"errors"
	"net/url"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"
)

// s3Address is what the [Location] of an S3 peer has beside its path. The endpoint, the profile and
// the region are "" when they are left to the environment.
type s3Address struct {
	bucket, endpoint, profile, region string
}

const s3Form = "s3://bucket/prefix[?endpoint=URL&profile=NAME&region=NAME]"

var (
	bucketForm = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,61}[A-Za-z0-9]$`)
	hostForm   = regexp.MustCompile(`^([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?$`)

	errKeysInAddress = errors.New("credentials do not belong in an address, which is stored and shown; " +
		"set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or add ?profile=NAME")
)

// parseS3 reads what follows "s3://". Its errors repeat none of that, since it may hold a secret.
func parseS3(rest string) (Location, error) {
	rest, query, _ := strings.Cut(rest, "?")
	bucket, prefix, _ := strings.Cut(rest, "/")
	switch {
	case strings.Contains(bucket, "@"), strings.Contains(bucket, ":") && strings.Contains(prefix, "@"):
		return Location{}, errKeysInAddress
	case !bucketForm.MatchString(bucket):
		return Location{}, errors.New("that is not the name of a bucket; give " + s3Form)
	case !utf8.ValidString(prefix) || strings.Contains(prefix, "\x00"):
		return Location{}, errors.New("the prefix is not UTF-8 text; choose another")
	}
	l := Location{scheme: "s3", path: path.Clean("/" + prefix), s3: s3Address{bucket: bucket}}
	options, err := url.ParseQuery(query)
	if err != nil {
		return Location{}, errors.New("the options are malformed; give " + s3Form)
	}
	fields := map[string]*string{"endpoint": &l.s3.endpoint, "profile": &l.s3.profile, "region": &l.s3.region}
	for name, values := range options {
		if fields[name] == nil || len(values) > 1 || values[0] == "" {
			return Location{}, errors.New("the options are endpoint, profile and region, each with one value, and never credentials; give " + s3Form)
		}
		*fields[name] = values[0]
	}
	l.host = path.Join("s3", url.PathEscape(l.s3.profile))
	if l.s3.endpoint != "" {
		endpoint, err := parseEndpoint(l.s3.endpoint)
		if err != nil {
			return Location{}, err
		}
		l.s3.endpoint, l.host = endpoint.String(), endpoint.Hostname()
	}
	return l, nil
}

// parseEndpoint reads [http[s]://]host[:port]. Like parseS3, it repeats nothing in its errors.
func parseEndpoint(s string) (*url.URL, error) {
	if strings.Contains(s, "@") {
		return nil, errKeysInAddress
	}
	scheme, host, ok := strings.Cut(strings.ToLower(s), "://")
	if !ok {
		scheme, host = "https", scheme
	}
	endpoint := &url.URL{Scheme: scheme, Host: strings.TrimSuffix(host, "/")}
	if scheme != "https" && scheme != "http" || !hostForm.MatchString(endpoint.Host) {
		return nil, errors.New("the endpoint is malformed; give https://host[:port] or http://host[:port], with no path")
	}
	return endpoint, nil
}

func (a s3Address) url(prefix string) string {
	var options []string
	if a.endpoint != "" {
		options = append(options, "endpoint="+a.endpoint)
	}
	if a.profile != "" {
		options = append(options, "profile="+url.QueryEscape(a.profile))
	}
	if a.region != "" {
		options = append(options, "region="+url.QueryEscape(a.region))
	}
	return strings.TrimSuffix("s3://"+a.bucket+strings.TrimSuffix(prefix, "/")+"?"+strings.Join(options, "&"), "?")
}
