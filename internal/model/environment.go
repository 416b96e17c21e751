// Package model compares erasure codes by the availability that they give and the repair traffic
// that they cost, as in section V-B of Dimakis, Godfrey, Wainwright and Ramchandran, "Network Coding
// for Distributed Storage Systems" (2007).
//
// Peers are described by two numbers, an [Environment]. Each peer is up independently of the others,
// and each permanent failure costs one repair. [Compare] finds for every [Scheme] the least n that
// meets a target, and recommends one that a volume can use.
//
// Below this package, flow has the bounds on a repair, trace estimates an environment from
// uptimes, churn runs repairs on real bytes, and chart draws the results.
package model

import (
	"fmt"
	"strings"
)

// Environment is how peers behave.
type Environment struct {
	// Availability is a: the chance that a peer which has not failed for good is up.
	Availability float64 `json:"availability"`
	// FailureRate is f: the share of peers that fail for good in a day.
	FailureRate float64 `json:"failure_rate"`
}

// The paper's Table I.
var presets = []struct {
	name string
	Environment
}{
	{"planetlab", Environment{Availability: 0.97, FailureRate: 0.017}},
	{"microsoft", Environment{Availability: 0.91, FailureRate: 0.038}},
	{"skype", Environment{Availability: 0.65, FailureRate: 0.12}},
	{"gnutella", Environment{Availability: 0.38, FailureRate: 0.30}},
}

// PresetNames lists the presets, from the steadiest peers to the least steady.
func PresetNames() []string {
	var names []string
	for _, p := range presets {
		names = append(names, p.name)
	}
	return names
}

// presetNamed returns the environment that the paper measured for a system.
func presetNamed(name string) (Environment, error) {
	for _, p := range presets {
		if strings.EqualFold(p.name, name) {
			return p.Environment, nil
		}
	}
	return Environment{}, fmt.Errorf("there is no preset %q; choose one of %s", name, strings.Join(PresetNames(), ", "))
}

// maxFailureRate is a failure each second, per day.
const maxFailureRate = secondsPerDay

func (e Environment) checkRanges() error {
	if ok := e.Availability > 0 && e.Availability <= 1; !ok {
		return fmt.Errorf("an availability of %v is out of range; give a share above 0 and up to 1, such as 0.97 or 97%%", e.Availability)
	}
	if ok := e.FailureRate >= 0 && e.FailureRate <= maxFailureRate; !ok {
		return fmt.Errorf("a failure rate of %v is out of range; give the share of peers lost in a day, such as 0.017", e.FailureRate)
	}
	return nil
}
