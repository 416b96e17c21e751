package pool

import (
	"errors"
	"slices"
	"testing"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/testbed/expect"
	"github.com/rcfs/rcfs/internal/testbed/mempeer"
)

func (f *fixture) discover(settings statedir.Settings, addresses ...string) (*Pool, []error, error) {
	config := statedir.NewConfig(f.t.TempDir(), settings)
	p, unusable, err := Discover(f.t.Context(), config, locations(f.t, addresses...), Options{Wrap: f.disks.Wrap})
	if err == nil {
		f.t.Cleanup(func() { expect.NoError(f.t, p.Close()) })
	}
	return p, unusable, err
}

// copyPeer puts a copy of a member's marker at another address.
func (f *fixture) copyPeer(peer int, to string) {
	f.disks.Disk(to).Edit(MarkerName, func([]byte) []byte { return f.peer[peer].marker().encode() })
}

func TestDiscoverFindsTheVolumeAndWritesNothing(t *testing.T) {
	f := newFixture(t, 2)
	f.disk[0].Edit(MarkerName, func([]byte) []byte { return nil }) // it is still known by its directory
	before := f.disk[0].Counts().Puts
	p, unusable, err := f.discover(statedir.Settings{}, address[0], address[7], address[1])
	expect.NoError(t, err)
	p.Probe(t.Context())
	expect.Equal(t, "volume", p.config.Settings().Volume, f.Volume())
	expect.Equal(t, "the rosters are equal", slices.Equal(p.Roster(), f.Roster()), true)
	expect.Equal(t, "online", len(p.Online()), 2)
	wantText(t, errors.Join(unusable...), address[7]+": no peer is there")
	expect.Equal(t, "puts", f.disk[0].Counts().Puts, before)
	expect.Equal(t, "the draft is on the disk", statedir.ConfigFile.Exists(p.config.Dir()), false)
}

func TestDiscoverRefusesAddressesThatMakeNoVolume(t *testing.T) {
	f := newFixture(t, 1)
	newFixtureOn(t, f.disks, address[1])
	f.copyPeer(0, address[2])
	f.disks.Disk(address[3]).Edit(MarkerName, func([]byte) []byte { return marker{Format: 99}.encode() })
	for want, addresses := range map[string][]string{
		"different volumes": {address[0], address[1]},
		"copies of it":      {address[0], address[2]},
		"format 99":         {address[0], address[3]},
		"same directory":    {address[0], address[0]},
		"no peer is there":  {address[7]},
	} {
		_, _, err := f.discover(statedir.Settings{}, addresses...)
		wantText(t, err, want)
	}
	_, _, err := f.discover(statedir.Settings{Volume: f.Volume()}, address[1])
	wantAdvice(t, err, advice.ChooseStateDir)
}

func TestRecordedAddressesAreTrustedUnlessTheRecoveryRunsOnCopies(t *testing.T) {
	for given, trusted := range map[string]bool{address[0]: true, address[7]: false} {
		f := newFixture(t, 2)
		f.copyPeer(0, address[7])
		p, _, err := f.discover(statedir.Settings{}, given)
		expect.NoError(t, err)
		expect.NoError(t, p.SetRoster(f.Roster()))
		probes := failing(f.disk[1], mempeer.Stat, 0, nil)
		p.Probe(t.Context())
		wantError(t, p.Members()[1].Status().Problem, ErrUnconfirmed)
		expect.Equal(t, "probes of the recorded address", probes.Load(), 0)

		expect.Equal(t, "the given peer is no copy", len(p.Duplicates(t.Context(), f.Roster())) == 0, trusted)
		if trusted {
			news, err := p.FollowRecorded(f.Roster())
			expect.NoError(t, err)
			expect.Equal(t, "a new address", news, true)
		}
		p.Probe(t.Context())
		expect.Equal(t, "online", p.Members()[1].Online(), trusted)
		expect.Equal(t, "unconfirmed in the configuration", p.config.Settings().Peers[1].Unconfirmed, !trusted)
	}
}
