package main

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
)

const (
	day   = 24 * time.Hour
	month = 30 * day
	year  = 365 * day

	longestDuration = 100 * year
)

var durationUnits = map[time.Duration][]string{
	time.Second: {"s", "sec", "secs", "second", "seconds"},
	time.Minute: {"m", "min", "mins", "minute", "minutes"},
	time.Hour:   {"h", "hr", "hrs", "hour", "hours"},
	day:         {"d", "day", "days"},
	7 * day:     {"w", "wk", "wks", "week", "weeks"},
	month:       {"mo", "mon", "mos", "month", "months"},
	year:        {"y", "yr", "yrs", "year", "years"},
}

var (
	durationPart = regexp.MustCompile(`^(\d+\.?\d*|\.\d+|an?\s)\s*([A-Za-z]+)(?:,?\s+(?:and\s+)?)?`)

	errNoDuration = errors.New("give a time such as 90s, 12h, 30d, '2 weeks', 1d12h, 6mo or 1y")
	errAmbiguousM = errors.New("that m could be minutes or months; give a time such as 30min or 6mo")
)

// parseDuration reads a length of time in Go's notation, or as numbers with units, the largest first.
func parseDuration(text string) (time.Duration, error) {
	rest := strings.TrimPrefix(strings.TrimSpace(text), "+")
	if value, err := time.ParseDuration(text); err == nil && value >= 0 && value <= longestDuration {
		return value, nil
	}
	total, last := 0.0, time.Duration(math.MaxInt64)
	for first := true; first || rest != ""; first = false {
		m := durationPart.FindStringSubmatch(rest)
		if m == nil {
			return 0, errNoDuration
		}
		unit := durationUnit(m[2])
		// Other programs take M, or m after years, for months. Minutes in their place would keep far too little.
		if m[2] == "M" && last != time.Hour || m[2] == "m" && last == year {
			return 0, errAmbiguousM
		}
		number, err := strconv.ParseFloat(m[1], 64)
		if err != nil {
			number = 1 // "a week"
		}
		total += number * float64(unit)
		if unit == 0 || unit >= last || total > float64(longestDuration) || errors.Is(err, strconv.ErrRange) {
			return 0, errNoDuration
		}
		rest, last = rest[len(m[0]):], unit
	}
	return time.Duration(math.Round(total)), nil
}

// durationUnit returns 0 for a name that is unknown.
func durationUnit(name string) time.Duration {
	for unit, names := range durationUnits {
		if slices.Contains(names, strings.ToLower(name)) {
			return unit
		}
	}
	return 0
}

// duration is a flag value that [parseDuration] reads.
type duration time.Duration

func (d *duration) Set(text string) error {
	value, err := parseDuration(text)
	if err == nil {
		*d = duration(value)
	}
	return err
}

func (d *duration) String() string {
	if value := time.Duration(*d); value > 0 && value%day == 0 {
		return strconv.Itoa(int(value/day)) + "d"
	}
	return time.Duration(*d).String()
}

// age is a duration for how long to keep something. It refuses a lone 6m, which is half a year to restic and borg.
type age struct{ duration }

var loneM = regexp.MustCompile(`^[^a-zA-Z]*m\s*(\d+\s*[dhw].*)?$`)

func (a *age) Set(text string) error {
	if loneM.MatchString(text) {
		return errAmbiguousM
	}
	return a.duration.Set(text)
}

func durationFlag(name string, value time.Duration, usage string, env ...string) cli.Flag {
	return &cli.GenericFlag{Name: name, Value: new(duration(value)), Usage: usage, EnvVars: env}
}

func durationOf(c *cli.Context, name string) time.Duration {
	return time.Duration(*c.Generic(name).(*duration))
}
