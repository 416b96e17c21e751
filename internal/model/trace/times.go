package trace

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// Seconds since 1970 lie between these, from 1985 to 5138. Milliseconds lie above.
	minEpoch, maxEpoch = 5e8, 1e11
	// A spreadsheet counts days since 1899. Those from 2000 to 2099 lie between these.
	minSerial, maxSerial = 36526, 73051
	useSecondsOrISO      = "give seconds, or a date such as 2024-01-31T12:00:00Z"
)

var (
	timeLike      = regexp.MustCompile(`^[-+]?\d[-+\d\s.,:/'TZtzEe]*(?i: ?(UTC|GMT|AM|PM))?$`)
	number        = regexp.MustCompile(`^[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$`)
	grouped       = regexp.MustCompile(`^[1-9]\d{0,2}(((,\d{3}){2,}|([ '\x{a0}\x{202f}]\d{3})+)(\.\d+)?|,\d{3}\.\d+)$`)
	maybeGrouped  = regexp.MustCompile(`^-?[1-9]\d{0,2}[.,]\d{3}$`)
	yearLast      = regexp.MustCompile(`^\d\d?[-./]\d\d?[-./]\d\d(\d\d)?\b`)
	ungroup       = strings.NewReplacer(",", "", " ", "", "'", "", "\u00a0", "", "\u202f", "")
	normalizeDate = strings.NewReplacer(" UTC", "Z", "UTC", "Z", " GMT", "Z", "T", " ", "/", "-")
)

func looksLikeTime(text string) bool { return timeLike.MatchString(text) }

// An origin is what a time is counted from. Times of different origins cannot be compared.
type origin string

const (
	epoch    origin = "a time in a known zone or since 1970"
	zoneless origin = "a date without a zone"
	elapsed  origin = "a count of seconds from no known date"
)

// A timeParser turns the times of one file into seconds.
type timeParser struct {
	thousandsPoint bool // a point may separate thousands
	origin         origin
	originLine     int
	seconds        bool // some time cannot be a spreadsheet's count of days
}

// parse returns an error that continues a sentence about the text.
func (c *timeParser) parse(l line, text string) (seconds float64, err error) {
	if grouped.MatchString(text) {
		text = ungroup.Replace(text)
	}
	from := epoch
	if number.MatchString(text) {
		if seconds, err = c.parseNumber(text); seconds < minEpoch {
			from = elapsed
		}
	} else {
		seconds, from, err = parseDate(text)
	}
	c.seconds = c.seconds || from != elapsed || seconds < minSerial || seconds > maxSerial
	switch {
	case err != nil:
		return 0, err
	case c.origin == "":
		c.origin, c.originLine = from, l.number
	case from != c.origin:
		return 0, fmt.Errorf("is %s, but line %d has %s; write all times alike", from, c.originLine, c.origin)
	}
	return seconds, nil
}

// checkUnit refuses a file whose times may all be days.
func (c *timeParser) checkUnit() error {
	if c.origin == "" || c.seconds {
		return nil
	}
	return line{number: c.originLine}.errorf("the times may be a spreadsheet's dates, which count days; save them as dates such as 2024-01-31 12:00:00, or count seconds from 0")
}

func (c *timeParser) parseNumber(text string) (float64, error) {
	if maybeGrouped.MatchString(text) && (c.thousandsPoint || strings.Contains(text, ",")) {
		return 0, errors.New("may have decimals or thousands; write it without a separator of thousands, and with other than three decimals")
	}
	seconds, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || math.Abs(seconds) >= maxEpoch {
		return 0, errors.New("is too large for seconds, and may be milliseconds; " + useSecondsOrISO)
	}
	// A spreadsheet shortens 1704067200 to 1.70407E+09, which is 47 minutes off.
	if digits, _, short := strings.Cut(strings.ToLower(text), "e"); short && seconds >= minEpoch && len(digits) <= len(strconv.Itoa(int(seconds))) {
		return 0, errors.New("may have lost its last digits; save the column as whole numbers")
	}
	return seconds, nil
}

// parseDate reads a date that begins with its year. Without a zone it is taken for UTC.
func parseDate(text string) (float64, origin, error) {
	if yearLast.MatchString(text) {
		return 0, "", errors.New("does not begin with a full year, so day and month could be swapped; " + useSecondsOrISO)
	}
	text = strings.Join(strings.Fields(strings.ToUpper(text)), " ")
	text = normalizeDate.Replace(text)
	for _, layout := range []string{"2006-1-2 15:04:05", "2006-1-2 15:04", "2006-1-2", "20060102 150405"} {
		for _, zone := range []string{"Z07:00", "", "Z0700", "Z07", " Z07:00", " Z0700"} {
			t, err := time.Parse(layout+zone, text)
			if err != nil {
				continue
			}
			seconds := float64(t.Unix()) + float64(t.Nanosecond())/1e9
			if zone == "" {
				return seconds, zoneless, nil
			}
			return seconds, epoch, nil
		}
	}
	return 0, "", errors.New("is not a time; " + useSecondsOrISO)
}
