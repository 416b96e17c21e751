package main

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"
)

// rate is a flag value in bytes per second; 0 for none.
type rate int64

var perSecond = regexp.MustCompile(`/s(ec)?$`)

func (r *rate) Set(text string) error {
	if strings.HasSuffix(text, "BPS") {
		return errors.New("that could be bits or bytes; give a rate such as 20Mbps, in bits, or 5MBps, in bytes")
	}
	text = strings.NewReplacer("bps", "bit", "Bps", "B").Replace(strings.TrimSpace(text))
	text = perSecond.ReplaceAllString(strings.ToLower(text), "")
	text, bits := strings.CutSuffix(strings.Replace(text, "bits", "bit", 1), "bit")
	value, err := humanize.ParseBytes(text)
	// The parser would take 1,5MB for 15MB. A small bare number was surely meant in a larger unit, as
	// rsync takes it.
	if tooSmall := value > 0 && value < 8<<10; err != nil || tooSmall || strings.Contains(text, ",") || value > 1<<50 {
		return errors.New("give a rate such as 500KiB, 5MB or 20Mbps, of at least 8KiB and without commas")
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
		return errors.New("give a number from 0 to 100, such as 2.5")
	}
	*p = percent(value)
	return nil
}

func (p *percent) String() string { return strconv.FormatFloat(float64(*p), 'g', -1, 64) }
