package integration

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rcfs/rcfs/internal/testbed"
)

func (v *volume) withPrefixes(server *testbed.S3, count int) *volume {
	v.env = append(v.env, server.Env()...)
	for range count {
		prefix := fmt.Sprint("peer", len(v.peers))
		v.withPeer(server.Peer(prefix), server.Dir(prefix))
	}
	return v
}

func TestMainJobAndRecoveryOnEveryKindOfPeer(t *testing.T) {
	t.Parallel()
	server, tree := testbed.NewS3(t, t.TempDir()), filepath.Join(goSource(t), "encoding")
	// The job wipes and refills peer 1, and then loses 0 and 5. Each kind is among those left.
	h := newHosts(t)
	v := h.volume(1).withPrefixes(server, 2)
	h.add(v, "peer3")
	v.withDirs(2).withPassphrase("correct horse").init("--encrypt").mainJob(tree, 16*mib)

	other := v.elsewhere()
	other.recover("degraded", v.peers[4], v.peers[2], v.peers[3], v.peers[1])
	other.mount("--read-only")
	tool(t, "diff", "-r", "--no-dereference", tree, other.path("tree"))
	tool(t, "cmp", filepath.Join(v.root, "large"), other.path("large"))
	other.unmount()

	for _, key := range []string{server.AccessKey, server.SecretKey} {
		grep := exec.Command("grep", slices.Concat([]string{"-rlF", key, v.state, other.state}, v.dirs[1:5])...)
		if found, _ := grep.Output(); grep.ProcessState.ExitCode() != 1 {
			t.Errorf("a key is stored in %s", found)
		}
	}
}

func TestScrubCountsTheFewRequestsOfARepair(t *testing.T) {
	t.Parallel()
	server := testbed.NewS3(t, t.TempDir())
	c := content{"large": 20 * mib}
	v := plan(t).withPrefixes(server, 6).init().store(c)
	packs := len(v.fragments(0))
	check(t, removeAll(v.fragments(0)))
	type counts struct {
		All    int `json:"requests"`
		Repair int `json:"repair_requests"`
	}
	reads := func() int { return server.Requests("| GET |", "/packs-", "| 206 |") }
	readsBefore, allBefore := reads(), server.Requests("| vgw |")
	got := decode[counts](t, v.ok("scrub", "--quick", "--json"))
	// A row from each of 4 helpers, and a put. The claim and the commit go to all 6 peers.
	equal(t, "reads of fragments", reads()-readsBefore, 4*packs)
	between(t, "requests to repair", got.Repair, 6*packs, 6*packs+6*16)
	between(t, "requests not counted, which open the volume", server.Requests("| vgw |")-allBefore-got.All, 0, 6*8)

	check(t, removeAll(v.fragments(1)))
	contains(t, v.ok("scrub").stdout, "of them for repairs")
}

func TestS3PeerIsRefilledOnlyInItsOwnBucket(t *testing.T) {
	t.Parallel()
	server, c := testbed.NewS3(t, t.TempDir()), sample()
	v := plan(t).withPrefixes(server, 1).withDirs(3).init("-k", "2").store(c)
	problem := func() string { return v.status("degraded").Peers[0].Problem }

	env := v.env
	v.env = append(slices.Clone(env), "AWS_SECRET_ACCESS_KEY=wrong")
	contains(t, problem(), "check the credentials")
	v.env = env

	check(t, os.Rename(server.Dir(""), server.Dir("../away")))
	contains(t, problem(), "no such bucket")
	equal(t, "fragments repaired", v.scrub("degraded").FragmentsRepaired, 0)
	check(t, os.Rename(server.Dir("../away"), server.Dir("")))
	v.status("healthy")

	// Emptied under a mount, it must not come to look like a peer by taking the next commit.
	v.mount().write(content{"empty": 0, "small0": c["small0"]})
	v.destroy(0)
	c["later"] = mib
	v.write(content{"later": mib}).unmount()
	contains(t, problem(), "its directory is gone")
	v.scrub("healthy")

	v.ok("peer", "replace", v.peers[0], server.Peer("new"))
	equal(t, "what is left of the old peer", server.Keys(t, "peer0/"), map[string]int64{".directory": 0})
	v.hide(1, 2)
	v.readsBack(c)
}

func TestInitRefusesBadS3Peers(t *testing.T) {
	t.Parallel()
	server := testbed.NewS3(t, t.TempDir())
	_, alias := server.Relay(t)
	v := plan(t).withPrefixes(server, 2)
	refuses := func(code int, cause, third string) { v.refuses(code, cause, "init", v.peers[0], v.peers[1], third) }
	refuses(1, "no such bucket", "s3://absent/peer")
	refuses(1, "same directory", testbed.S3Peer(alias, "peer0"))
	equal(t, "what is left in the bucket", tool(t, "find", server.Dir(""), "-name", "peer*"), "")
	const withKeys = "s3://key:hush@bucket/peer"
	refuses(2, "credentials", withKeys)
	v.withPrefixes(server, 1)
	contains(t, v.ok(append([]string{"init"}, v.peers...)...).stderr, "share a host")
	for _, command := range [][]string{{"init"}, {"recover"}, {"peer", "add"}, {"peer", "remove"}} {
		if r := v.run(append(command, withKeys)...); r.code == 0 || strings.Contains(r.stdout+r.stderr, "hush") {
			t.Errorf("rcfs %s exits with %d and prints %q", command, r.code, r.stdout+r.stderr)
		}
	}
}

// The proxy stands in for name resolution.
func TestS3PeerOnAVirtualHostWithKeysFromACommand(t *testing.T) {
	t.Parallel()
	server := testbed.NewS3(t, t.TempDir(), "--virtual-domain", "s3.localhost")
	target, err := url.Parse(server.Endpoint())
	check(t, err)
	forward := httputil.NewSingleHostReverseProxy(target)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		equal(t, "the host of a request", r.Host, "bucket.s3.localhost")
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)

	v := plan(t)
	config, keys := filepath.Join(v.root, "config"), filepath.Join(v.root, "keys")
	check(t, os.WriteFile(keys, fmt.Appendf(nil, `{"Version": 1, "AccessKeyId": %q, "SecretAccessKey": %q}`, server.AccessKey, server.SecretKey), 0o600))
	profile := fmt.Sprintf("credential_process = cat %q\n", keys)
	check(t, os.WriteFile(config, []byte("[profile plain]\n"+profile+"[profile hosted]\n"+profile+"s3 =\n  addressing_style = virtual\n"), 0o600))
	v.env = append(server.Env(), "AWS_CONFIG_FILE="+config, "HTTP_PROXY="+proxy.URL, "NO_PROXY=", "no_proxy=")
	v.withPeer(testbed.S3Peer("http://s3.localhost", "a")+"&profile=plain&addressing=virtual", server.Dir("a"))
	v.withPeer(testbed.S3Peer("http://s3.localhost", "b")+"&profile=hosted", server.Dir("b"))
	c := sample()
	v.withDirs(1).init("-k", "2").store(c).hide(2)
	v.readsBack(c)
}
