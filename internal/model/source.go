package model

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/rcfs/rcfs/internal/model/trace"
)

const (
	// A volume's own record is used once it covers this long.
	minRecordLength = 7 * 24 * time.Hour
	fallbackPreset  = "planetlab"
)

// Kind is a kind of [Source].
type Kind string

// The kinds.
const (
	KindPreset Kind = "preset"
	KindGiven  Kind = "given"
	KindTrace  Kind = "trace"
	KindVolume Kind = "volume"
)

// Source says where an environment came from.
type Source struct {
	Kind     Kind            `json:"kind"`
	Name     string          `json:"name,omitempty"` // the preset, file or state directory
	Estimate *trace.Estimate `json:"estimate,omitempty"`
	Notes    []string        `json:"notes,omitempty"` // why this source, and how far to trust it

	Environment Environment `json:"-"`
}

// Given returns the source of figures that the user knows.
func Given(e Environment) (Source, error) {
	return Source{Kind: KindGiven, Environment: e}, e.checkRanges()
}

// FromPreset returns a preset as a source.
func FromPreset(name string) (Source, error) {
	e, err := presetNamed(name)
	return Source{Kind: KindPreset, Name: name, Environment: e}, err
}

// FromFile estimates the environment from a trace file.
func FromFile(path string, method trace.Method) (Source, error) {
	t, err := trace.ReadFile(path)
	if err != nil {
		return Source{}, err
	}
	return estimated(KindTrace, path, t, method)
}

// FromVolume estimates the environment from the record that read finds in a state directory.
// Without enough of one it falls back on a preset, and says why.
func FromVolume(dir string, read func(dir string) (trace.Trace, error), method trace.Method) (Source, error) {
	var why string
	switch t, err := read(dir); {
	case errors.Is(err, fs.ErrNotExist):
		why = fmt.Sprintf("There is no record of peers' uptime in %s. A mounted volume keeps one.", dir)
	case err != nil:
		why = fmt.Sprintf("The volume's record of uptime cannot be used: %v.", err)
	case t.End-t.Start < minRecordLength.Seconds():
		why = fmt.Sprintf("The volume's own record covers %.1f of the %.0f mounted days that it needs.",
			float64(int(10*t.Days()))/10, minRecordLength.Seconds()/secondsPerDay)
	default:
		return estimated(KindVolume, dir, t, method)
	}
	s, err := FromPreset(fallbackPreset)
	s.Notes = []string{why}
	return s, err
}

func estimated(kind Kind, name string, t trace.Trace, method trace.Method) (Source, error) {
	e, err := t.Estimate(method)
	if err != nil {
		return Source{}, fmt.Errorf("%s: %w", name, err)
	}
	s := Source{
		Kind: kind, Name: name, Estimate: &e,
		Environment: Environment{Availability: e.Availability, FailureRate: e.FailureRate},
	}
	if e.Availability == 1 {
		s.Notes = append(s.Notes, "No peer was ever down, so any n meets the target. That is a best case.")
	}
	if e.Failures == 0 {
		s.Notes = append(s.Notes, "No peer failed for good, so the traffic shows as 0. Codes are still ranked by the cost of their repairs.")
	} else if t.End-t.Start < 10*method.Timeout.Seconds() {
		s.Notes = append(s.Notes, "This covers less than ten timeouts and cannot show a failure in the last, so the failure rate is on the low side.")
	}
	return s, nil
}
