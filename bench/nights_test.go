package bench

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/rcfs/rcfs/internal/testbed"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/harness"
	"github.com/rcfs/rcfs/internal/testbed/score"
)

const (
	nightCount  = 90
	nightChange = 0.02
	imageSize   = 256 * mib
	pageSize    = 4096
)

// loggedStore is a (6,4) volume on an SSH server that logs each read. So what is fetched from fragments is known to the
// byte, and apart from what the mount reads of its index and from the kernel.
type loggedStore struct {
	rcfsStore
	log string
}

func (tr *trial) newLogged() loggedStore {
	ssh, v := testbed.NewSSH(tr.t), newVolume(tr.t, tr.t.TempDir())
	log := filepath.Join(v.Root, "sftp.log")
	server := ssh.Server(tr.t, testbed.ServerOptions{Subsystem: fmt.Sprintf("%s -e -l DEBUG1 2>>%s", testbed.SFTPServer(tr.t), log)})
	v.Env = []string{"RCFS_SSH_COMMAND=" + ssh.Command()}
	for i := range 6 {
		dir := fmt.Sprint("peer", i)
		v.WithPeer(server.Peer(dir), server.Dir(dir))
	}
	return loggedStore{tr.adopt(v.Init().Mount()), log}
}

var fragmentRead = regexp.MustCompile(`read "[^"]*/packs-[^"]*" \(handle \d+\) off \d+ len (\d+)`)

// fetching runs some work on a new mount, and returns how many bytes of fragments that asks for, also ahead of the work.
func (s loggedStore) fetching(work func()) float64 {
	s.v.Remount()
	expect.NoError(s.t, os.Truncate(s.log, 0))
	work()
	for last := int64(-1); ; time.Sleep(500 * time.Millisecond) {
		text, err := os.ReadFile(s.log)
		expect.NoError(s.t, err)
		var sum int64
		for _, match := range fragmentRead.FindAllSubmatch(text, -1) {
			sum += numberIn(s.t, string(match[1]))
		}
		if sum == last {
			return float64(sum)
		}
		last = sum
	}
}

// stored returns the size of the fragments on one peer.
func (s loggedStore) stored() (size float64) {
	for _, path := range s.v.Fragments(0) {
		size += float64(harness.SizeOf(s.t, path))
	}
	return size
}

func (s loggedStore) rsync(args ...string) {
	harness.Tool(s.t, "rsync", append([]string{"-a"}, args...)...)
	s.v.OK("sync")
}

func (tr *trial) nights() {
	tr.agedTree(tr.newLogged())
	tr.changedImage(tr.newLogged())
	tr.countRequests()
}

// agedTree backs the tree up for 90 nights, keeps a snapshot of each, and then reads it, restores it and copies it again.
func (tr *trial) agedTree(s loggedStore) {
	source, random := tr.t.TempDir(), rand.New(rand.NewPCG(1, 2))
	harness.Tool(tr.t, "rsync", "-a", "--chmod=u+w", tr.tree.dir+"/", source)
	names := slices.Sorted(strings.SplitSeq(strings.TrimSpace(harness.Shell(tr.t, source, "find . -type f")), "\n"))
	var pages []string // files that never change, and so lie in the large packs of the first night
	for i := 1; i <= 3; i++ {
		pages = append(pages, fmt.Sprint(names[i*len(names)/4], ".page", i))
		expect.NoError(tr.t, harness.WriteNoise(filepath.Join(source, pages[i-1]), pageSize))
	}
	s.rsync(source+"/", s.tree())
	firstCopy, list := s.stored(), filepath.Join(s.v.Root, "changed")
	for night := range nightCount {
		s.v.KeepAlive()
		s.v.OK("snapshot", "create")
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		changed := names[:int(math.Ceil(nightChange*float64(len(names))))]
		for _, name := range changed {
			path := filepath.Join(source, name)
			data, err := os.ReadFile(path)
			expect.NoError(tr.t, err)
			expect.NoError(tr.t, os.WriteFile(path, fmt.Appendf(data, "// night %d\n", night), 0o644))
		}
		expect.NoError(tr.t, os.WriteFile(list, []byte(strings.Join(changed, "\n")), 0o644))
		s.rsync("--files-from", list, source, s.tree())
	}

	_, size := harness.Usage(tr.t, source)
	archive := filepath.Join(s.v.Root, "tree.tar")
	fetched := s.fetching(func() { tr.time(nightsTime, func() { harness.Tool(tr.t, "tar", "-C", s.tree(), "-cf", archive, ".") }) })
	expect.Between(tr.t, "bytes fetched for the tree", fetched, float64(size)/20, math.Inf(1))
	verifyArchive(tr, archive, source)
	tr.record(nightsFetched, fetched/float64(size))

	restored := tr.t.TempDir()
	fetched = s.fetching(func() { tr.time(nightsRestoreTime, func() { s.v.OK("restore", s.tree(), restored) }) })
	expect.Between(tr.t, "bytes fetched for the restore", fetched, float64(size)/20, math.Inf(1))
	harness.Tool(tr.t, "diff", "-r", "--no-dereference", source, filepath.Join(restored, filepath.Base(s.tree())))
	tr.record(nightsRestoreFetched, fetched/float64(size))

	before, second := s.stored(), s.v.Path("second")
	tr.record(copyReadBack, s.fetching(func() { s.rsync(source+"/", second) })/mib)
	tr.record(copyStored, 100*(s.stored()-before)/firstCopy)

	tr.readPages(s, source, pages, coldFetched)
	for peer := range s.v.Dirs {
		s.refill(s.lose(peer))
	}
	tr.readPages(s, source, pages, coldRepaired)
	harness.Tool(tr.t, "diff", "-r", "--no-dereference", source, second)
	s.v.Unmount()
}

func verifyArchive(tr *trial, archive, source string) {
	harness.Shell(tr.t, tr.t.TempDir(), `tar -xf "$1"; diff -r --no-dereference "$2" .`, archive, source)
}

func (tr *trial) readPages(s loggedStore, source string, names []string, m score.Measure) {
	for _, name := range names {
		fetched := s.fetching(func() { harness.Tool(tr.t, "cmp", filepath.Join(source, name), filepath.Join(s.tree(), name)) })
		expect.Between(tr.t, "bytes fetched for "+name, fetched, pageSize, math.Inf(1))
		tr.record(m, fetched/1024)
	}
}

// changedImage overwrites 2% of a large file in ten places, and has rsync copy all of it again.
func (tr *trial) changedImage(s loggedStore) {
	const places = 10
	source, size := filepath.Join(s.v.Root, "image"), scaled(imageSize)
	expect.NoError(tr.t, harness.WriteNoise(source, size))
	s.rsync(source, s.file())
	before := s.stored()
	file, err := os.OpenFile(source, os.O_WRONLY, 0)
	expect.NoError(tr.t, err)
	for i := range int64(places) {
		_, err := file.WriteAt(harness.RandomBytes(fmt.Sprint("place", i), int(nightChange*float64(size)/places)), (2*i+1)*size/(2*places))
		expect.NoError(tr.t, err)
	}
	expect.NoError(tr.t, file.Close())
	tr.record(imageReadBack, s.fetching(func() { s.rsync("--ignore-times", source, s.file()) })/mib)
	tr.record(imageStored, 100*(s.stored()-before)/before)
	s.v.Remount()
	s.verifyFile(source)
	s.v.Unmount()
}

// countRequests reads a large file from buckets, whose server logs each request.
func (tr *trial) countRequests() {
	source, server := tr.source(scaled(imageSize)), testbed.NewS3(tr.t, tr.t.TempDir())
	v := newVolume(tr.t, tr.t.TempDir())
	v.Env = server.Env()
	for i := range 6 {
		prefix := fmt.Sprint("peer", i)
		v.WithPeer(server.Peer(prefix), server.Dir(prefix))
	}
	s := tr.adopt(v.Init().Mount())
	s.writeFile(source)
	v.Remount()
	reads := func() int { return server.Requests("| GET |", "/packs-", "| 206 |") }
	before := reads()
	s.verifyFile(source)
	v.Unmount()
	expect.Between(tr.t, "requests", reads()-before, 1, math.MaxInt)
	tr.record(readRequests, float64(reads()-before)*mib/float64(harness.SizeOf(tr.t, source)))
}
