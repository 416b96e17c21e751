package main

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
)

const day = 24 * time.Hour

// duration is a flag value in Go's notation, or in days or weeks.
type duration time.Duration

func (d *duration) Set(text string) error {
	unit := time.Duration(1)
	if count, ok := strings.CutSuffix(text, "d"); ok {
		text, unit = count+"h", 24
	} else if count, ok := strings.CutSuffix(text, "w"); ok {
		text, unit = count+"h", 7*24
	}
	value, err := time.ParseDuration(text)
	if err != nil || value < 0 || value > 100*365*day/unit || unit > 1 && strings.ContainsAny(text[:len(text)-1], "hms") {
		return errors.New("give a time such as 90s, 12h or 30d")
	}
	*d = duration(value * unit)
	return nil
}

func (d *duration) String() string {
	if value := time.Duration(*d); value > 0 && value%day == 0 {
		return strconv.Itoa(int(value/day)) + "d"
	}
	return time.Duration(*d).String()
}

func durationFlag(name string, value time.Duration, usage string, env ...string) cli.Flag {
	return &cli.GenericFlag{Name: name, Value: new(duration(value)), Usage: usage, EnvVars: env}
}

func durationOf(c *cli.Context, name string) time.Duration {
	return time.Duration(*c.Generic(name).(*duration))
}

// rate is a flag value in bytes per second; 0 for none.
type rate int64

func (r *rate) Set(text string) error {
	text = strings.TrimSuffix(strings.ToLower(text), "/s")
	text, bits := strings.CutSuffix(text, "bit")
	value, err := humanize.ParseBytes(text)
	// The parser would take 1,5MB for 15MB. A small bare number was surely meant in a larger unit, as
	// rsync takes it.
	if tooSmall := value > 0 && value < 8<<10; err != nil || tooSmall || strings.Contains(text, ",") || value > 1<<50 {
		return errors.New("give a rate such as 500KiB, 5MB or 20Mbit, of at least 8KiB and without commas")
	}
	if bits {
		value /= 8
	}
	*r = rate(value)
	return nil
}

func (r *rate) String() string { return strconv.FormatInt(int64(*r), 10) }

func rateOf(c *cli.Context, name string) int64 { return int64(*c.Generic(name).(*rate)) }

// percent is a flag value from 0 to 100.
type percent float64

func (p *percent) Set(text string) error {
	value, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if inRange := value >= 0 && value <= 100; err != nil || !inRange {
		return errors.New("give a number from 0 to 100")
	}
	*p = percent(value)
	return nil
}

func (p *percent) String() string { return strconv.FormatFloat(float64(*p), 'g', -1, 64) }
