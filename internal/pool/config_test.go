package pool

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
	"github.com/rcfs/rcfs/meta"
)

// configChanges are the ways in which the pool changes the configuration of a fixture of two peers.
var configChanges = map[string]func(*fixture) error{
	"full":     func(f *fixture) error { f.peer[0].NoteFull(); return nil },
	"verified": func(f *fixture) error { f.peer[0].NoteRecordsVerified(); return nil },
	"forget":   func(f *fixture) error { f.peer[0].Forget(); return nil },
	"away":     func(f *fixture) error { f.disk[0].SetAway(true); f.peer[0].probe(f.t.Context()); return nil },
	"no hashes": func(f *fixture) error {
		failing(f.disk[0], mempeer.Read, 1, errors.ErrUnsupported)
		f.peer[0].TryHostHash(f.t.Context())
		return nil
	},
	"join": func(f *fixture) error {
		_, _, err := f.Join(f.t.Context(), locations(f.t, address[7])...)
		return err
	},
	"move": func(f *fixture) error {
		f.disks.SwapDisks(address[0], address[7])
		return f.peer[0].Move(f.t.Context(), locations(f.t, address[7])[0])
	},
}

func (f *fixture) savedPeers() []statedir.Peer {
	f.t.Helper()
	config, err := statedir.LoadConfig(f.config.Dir())
	expect.NoError(f.t, err)
	return config.Settings().Peers
}

// wantSaved checks that the file has the pool's entries.
func (f *fixture) wantSaved() {
	f.t.Helper()
	var want []statedir.Peer
	for _, e := range f.entries {
		want = append(want, *e)
	}
	expect.Equal(f.t, "saved peers", f.savedPeers(), want)
}

func TestConfigurationIsCurrentAfterEachChange(t *testing.T) {
	for name, change := range configChanges {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 2)
			expect.NoError(t, f.config.Publish())
			before := f.savedPeers()
			expect.NoError(t, change(f))
			f.wantSaved()
			expect.Equal(t, "the file is as before", slices.Equal(f.savedPeers(), before), false)
		})
	}
}

func TestProbeSavesANewRosterAndRepeatsAFailedSave(t *testing.T) {
	f := newFixture(t, 2)
	expect.NoError(t, f.config.Publish())
	expect.NoError(t, f.SetRoster(append(f.Roster(), meta.Member{ID: 7, Location: address[7]})))
	f.peer[0].probe(t.Context())
	f.wantSaved()

	expect.NoError(t, os.RemoveAll(f.config.Dir()))
	f.peer[0].NoteRecordsVerified()
	expect.NoError(t, os.Mkdir(f.config.Dir(), 0o700))
	f.peer[0].probe(t.Context())
	f.wantSaved()
}

// blockSaves makes every save of the configuration wait, as a slow disk would. It has
// [statedir.Config.Restore] read from a pipe, which saves cannot overtake.
func (f *fixture) blockSaves() (unblock func()) {
	path := statedir.ConfigFile.In(f.config.Dir())
	expect.NoError(f.t, errors.Join(os.Remove(path), syscall.Mkfifo(path, 0o600)))
	var restoring sync.WaitGroup
	restoring.Go(f.config.Restore)
	pipe, err := os.OpenFile(path, os.O_WRONLY, 0)
	expect.NoError(f.t, err)
	return func() {
		expect.NoError(f.t, pipe.Close())
		restoring.Wait()
	}
}

func TestRequestsGoOnWhileTheConfigurationIsSaved(t *testing.T) {
	for name, change := range configChanges {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 2)
			f.peer[1].NoteFull()
			expect.NoError(t, f.config.Publish())
			before, unblock := f.config.Settings().Peers, f.blockSaves()
			changed, requested := make(chan error, 1), make(chan error, 1)
			go func() { changed <- change(f) }()
			go func() {
				for slices.Equal(f.config.Settings().Peers, before) && t.Context().Err() == nil {
					runtime.Gosched()
				}
				f.peer[1].NoteFull() // which changes nothing now
				requested <- errors.Join(f.put(1, "log/a", 1, NoReserve), read(t.Context(), f.peer[1], "log/a", 1))
			}()
			var err error
			select {
			case err = <-requested:
			case <-time.After(20 * time.Second): // only ends a test that has failed
				err = errors.New("the requests wait for the disk")
			}
			unblock()
			expect.NoError(t, errors.Join(err, <-changed))
		})
	}
}
