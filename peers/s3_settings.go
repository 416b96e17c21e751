package peers

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/user"
	"path/filepath"

	"gopkg.in/ini.v1"
)

// s3Settings say where a bucket is and how to log in.
//
// They are read here, not by minio-go's providers, which run a profile's credential_process, call
// single sign-on services, quote a malformed file in their errors and fall back to no login at all.
type s3Settings struct {
	keys                       s3Keys
	endpoint, region, caBundle string
}

type s3Keys struct{ id, secret, token string }

// settings takes each setting from the first that has it: the address, the profile that it names,
// the environment. Without such a profile the last resort is that of AWS_PROFILE, or the default one.
func (a s3Address) settings() (s3Settings, error) {
	name := cmp.Or(a.profile, os.Getenv("AWS_PROFILE"), "default")
	profile, err := readProfile(name)
	if err != nil {
		return s3Settings{}, err
	}
	first := s3Settings{
		keys:     s3Keys{os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN")},
		endpoint: cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL")),
		region:   cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		caBundle: os.Getenv("AWS_CA_BUNDLE"),
	}
	second := s3Settings{
		keys:     s3Keys{profile["aws_access_key_id"], profile["aws_secret_access_key"], profile["aws_session_token"]},
		endpoint: profile["endpoint_url"], region: profile["region"], caBundle: profile["ca_bundle"],
	}
	advice := "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or add ?profile=NAME to the address"
	if a.profile != "" {
		first.keys = s3Keys{} // they are for some other account
		first, second = second, first
		advice = "put aws_access_key_id and aws_secret_access_key into it"
	}
	s := s3Settings{
		keys: cmp.Or(first.keys, second.keys), endpoint: cmp.Or(a.endpoint, first.endpoint, second.endpoint),
		region: cmp.Or(a.region, first.region, second.region), caBundle: cmp.Or(first.caBundle, second.caBundle),
	}
	switch {
	case s.keys.id == "" || s.keys.secret == "":
		return s3Settings{}, fmt.Errorf("no access key and secret for profile %q (roles, SSO and credential_process are not used); %s", name, advice)
	case s.endpoint == "" && profile["services"] != "":
		return s3Settings{}, fmt.Errorf("the services section of profile %q is not used; add ?endpoint=URL to the address", name)
	}
	s.endpoint = cmp.Or(s.endpoint, "https://s3.amazonaws.com")
	return s, nil
}

// readProfile merges a profile's sections in the two files of the AWS tools. Either may be missing.
func readProfile(name string) (map[string]string, error) {
	home := os.Getenv("HOME")
	if account, err := user.Current(); home == "" && err == nil { // as at boot
		home = account.HomeDir
	}
	config := cmp.Or(os.Getenv("AWS_CONFIG_FILE"), filepath.Join("/", home, ".aws/config"))
	credentials := cmp.Or(os.Getenv("AWS_SHARED_CREDENTIALS_FILE"), filepath.Join("/", home, ".aws/credentials"))
	profile := map[string]string{}
	for _, path := range []string{config, credentials} {
		text, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("%w; make it readable", err)
		}
		file, err := ini.LoadSources(ini.LoadOptions{SpaceBeforeInlineComment: true, AllowNestedValues: true}, text)
		if err != nil { // it quotes the line
			return nil, fmt.Errorf("%s is malformed; correct it", path)
		}
		maps.Copy(profile, file.Section(name).KeysHash())
		maps.Copy(profile, file.Section("profile "+name).KeysHash())
	}
	return profile, nil
}
