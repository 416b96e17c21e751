package main

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/model/chart"
)

// share is a flag value that is written as a plain number or in per cent.
type share float64

func (s *share) Set(text string) error {
	text = strings.TrimSpace(text)
	if number, ok := strings.CutSuffix(text, "%"); ok {
		text = strings.TrimSpace(number) + "e-2" // a division would round twice
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return errors.New("give a number such as 0.97, 97% or 1e-6")
	}
	*s = share(value)
	return nil
}

func (s *share) String() string { return strconv.FormatFloat(float64(*s), 'g', -1, 64) }

func shareOf(c *cli.Context, name string) float64 { return float64(*c.Generic(name).(*share)) }

// amount is a flag value in bytes.
type amount int64

func (a *amount) Set(text string) error {
	value, err := humanize.ParseBytes(text)
	if plain, notPlain := strconv.ParseFloat(text, 64); notPlain == nil && plain >= 0 && plain < math.MaxInt64 {
		value, err = uint64(plain), nil
	}
	// The parser drops commas, and would take 1,5TB for 15TB.
	if err != nil || value > math.MaxInt64 || strings.Contains(text, ",") {
		return errors.New("give a size such as 500GB or 1.5TiB, without commas")
	}
	*a = amount(value)
	return nil
}

func (a *amount) String() string { return humanize.Bytes(uint64(*a)) }

// checkPlots refuses a plot that cannot be saved before any work is done for it.
func checkPlots(c *cli.Context, flags ...string) error {
	for _, name := range flags {
		if !c.IsSet(name) {
			continue
		}
		if err := chart.CheckPath(c.String(name)); err != nil {
			return usageError{err}
		}
	}
	return nil
}
