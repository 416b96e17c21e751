package pool

import (
	"context"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/rcfs/rcfs/internal/advice"
	"github.com/rcfs/rcfs/internal/statedir"
	"github.com/rcfs/rcfs/internal/task"
	"github.com/rcfs/rcfs/meta"
	"github.com/rcfs/rcfs/peers"
)

// Commits record the address of each member. Such an address can do harm in two ways. If the user has named
// copies of the peers, it leads to the originals, which another client may be using. And any peer of a plain
// volume can forge a commit, and so choose it. A peer whose address is not to be used is unconfirmed: it is
// never contacted, and counts as offline until the user names the address.

var (
	// ErrUnconfirmed is why a peer counts as offline whose address [Discover] was not given.
	ErrUnconfirmed = errors.New("its address was not given to the recovery")

	// ErrUnvouched is why a peer counts as offline whose recorded address is not safe to try.
	ErrUnvouched = errors.New("it was not tried, since a peer of a volume that is not encrypted could have made its address up, " +
		"to get at your S3 keys or to have ssh run something")
)

func (p *Peer) unconfirmed() bool {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	return p.entry.Unconfirmed
}

func (p *Peer) whyUnconfirmed(at peers.Location) error {
	p.pool.mu.Lock()
	defer p.pool.mu.Unlock()
	cause := ErrUnconfirmed
	if !p.pool.mayContact(at.String()) {
		cause = ErrUnvouched
	}
	return advice.AddFor(cause, advice.ConfirmAddress, at.String())
}

// plainAccount matches an SSH address whose user and host mean nothing to the shell that runs a ProxyCommand.
var plainAccount = regexp.MustCompile(`^(?:\w[\w.@-]*@)?(?:\w[\w.-]*|\[[0-9A-Fa-f:.]+(?:%[a-z]\w*)?\])[:/]`)

// mayContact reports whether it is safe to look for a marker at an address that a commit has recorded. It is
// called with p.mu held.
func (p *Pool) mayContact(address string) bool {
	location, err := peers.Parse(address)
	switch {
	case err != nil:
		return false
	case p.sign != nil, location.Host() == "":
		return true
	case !isBucket(location):
		account := strings.TrimPrefix(strings.TrimPrefix(location.String(), "ssh://"), "sftp://")
		return plainAccount.MatchString(account)
	}
	login := loginOf(location.String())
	return p.trustsLogins || login == s3Login{} || slices.ContainsFunc(p.entries, func(e *statedir.Peer) bool {
		return !e.Unconfirmed && strings.HasPrefix(e.Location, "s3://") && loginOf(e.Location) == login
	})
}

// TrustLogins lets recorded S3 addresses have any endpoint and profile.
func (p *Pool) TrustLogins() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.trustsLogins = true
}

// s3Login says whose keys an S3 address sends where. The zero value leaves both to the user's own settings.
type s3Login struct{ endpoint, profile string }

func loginOf(address string) s3Login {
	_, query, _ := strings.Cut(address, "?")
	options, _ := url.ParseQuery(query) // the address has been parsed before
	return s3Login{options.Get("endpoint"), options.Get("profile")}
}

// Duplicates returns the members that are in use at one address, and also answer at another that a roster records.
// It gives each with the recorded address.
func (p *Pool) Duplicates(ctx context.Context, roster []meta.Member) (duplicates []meta.Member) {
	isDuplicate := task.Each(roster, func(m meta.Member) bool {
		location, err := peers.Parse(m.Location)
		p.mu.Lock()
		_, onlyRecorded := p.recorded[m.ID]
		peer, safe := p.known[m.ID], p.mayContact(m.Location)
		p.mu.Unlock()
		moved := err == nil && peer != nil && !onlyRecorded && !sameAddress(location, peer.currentEndpoint().location)
		return moved && safe && p.identify(ctx, location).Peer == m.ID
	})
	for i, m := range roster {
		if isDuplicate[i] {
			duplicates = append(duplicates, m)
		}
	}
	return duplicates
}

// FollowRecorded starts to use the addresses that a roster records for the members that [Discover] was not
// given, as far as that is safe. It may be called again with a later roster, and reports whether there is any
// address that has not been tried yet.
func (p *Pool) FollowRecorded(roster []meta.Member) (news bool, err error) {
	p.mu.Lock()
	var replaced []peers.Store
	for _, m := range roster {
		peer := p.known[m.ID]
		if last, onlyRecorded := p.recorded[m.ID]; peer == nil || !onlyRecorded || last == m.Location {
			continue
		}
		safe := p.mayContact(m.Location) // before the entry has the address, or it would vouch for itself
		p.recorded[m.ID] = m.Location
		if peer.entry.Location != m.Location {
			to, openErr := p.openAddress(m.Location)
			if openErr != nil {
				err = errors.Join(err, openErr)
				continue
			}
			replaced = append(replaced, peer.endpoint.store)
			peer.endpoint, peer.entry.Location, peer.entry.Filesystem = to, m.Location, ""
		}
		peer.entry.Unconfirmed = !safe
		if safe && p.timedOut[peer.endpoint.location] == nil {
			peer.lastProbe, news = probeResult{state: Offline, err: errNotProbed}, true
		}
	}
	p.unlockAndSave()
	task.Each(replaced, peers.Store.Close)
	return news, err
}

func (p *Pool) openAddress(address string) (*endpoint, error) {
	location, err := peers.Parse(address)
	if err != nil {
		return nil, err
	}
	return p.openEndpoint(location)
}
