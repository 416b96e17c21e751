package main

import (
	"errors"
	"regexp"
	"strings"
	"time"
)

var (
	errNoMoment      = errors.New("give a time such as 2025-01-31, '2025-01-31 23:00', yesterday, tuesday or '3 days ago'")
	errAmbiguousDate = errors.New("day and month could be either way round; give the year first, as in 2025-01-31")

	yearLast  = regexp.MustCompile(`^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}\b`)
	timeOfDay = regexp.MustCompile(`^(.*?)(?:^|,? at |,? |t|_)(\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?|\d{1,2} ?[ap]m)$`)

	zonedLayouts = []string{
		time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05Z0700", "2006-01-02 15:04:05Z07:00",
		"2006-01-02 15:04:05 Z07:00", "2006-01-02 15:04:05 Z0700", "2006-01-02 15:04 Z0700",
	}
	dateLayouts  = []string{"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006"}
	monthLayouts = []string{"2006-01", "Jan 2006", "January 2006"}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05pm", "3:04pm", "3pm"}
)

// parseMoment reads the time up to which a snapshot is wanted. A day or a month stands for its end.
func parseMoment(text string) (time.Time, error) { return momentAt(text, time.Now()) }

// momentAt is [parseMoment] at some time, and in its zone.
func momentAt(text string, now time.Time) (time.Time, error) {
	text = strings.Join(strings.Fields(text), " ")
	// Times are shown without their fractions, so a second stands for its end too.
	endOfSecond := func(t time.Time) time.Time { return t.Truncate(time.Second).Add(time.Second - 1) }
	if t, ok := parseAny(zonedLayouts, strings.Replace(strings.ToUpper(text), " UTC", " Z", 1), now.Location()); ok {
		return endOfSecond(t), nil
	}
	if length, err := parseDuration(strings.TrimSuffix(text, " ago")); length > 0 || errors.Is(err, errAmbiguousM) {
		return now.Add(-length), err
	}
	text = strings.ToLower(text)
	if text == "now" {
		return now, nil
	}
	if yearLast.MatchString(text) {
		return time.Time{}, errAmbiguousDate
	}
	if t, ok := parseAny(monthLayouts, text, time.UTC); ok {
		return endOfDay(t.AddDate(0, 1, -1), now.Location()), nil
	}
	if date, ok := parseDay(text, now); ok {
		return endOfDay(date, now.Location()), nil
	}
	if m := timeOfDay.FindStringSubmatch(text); m != nil {
		date, isDay := parseDay(m[1], now)
		if m[1] == "" {
			date, isDay = parseDay("today", now)
		}
		if clock, ok := parseAny(clockLayouts, strings.ReplaceAll(m[2], " ", ""), time.UTC); ok && isDay {
			return endOfSecond(time.Date(date.Year(), date.Month(), date.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, now.Location())), nil
		}
	}
	return time.Time{}, errNoMoment
}

// parseDay returns a date as its midnight in UTC, where every day has one. A weekday is the latest such day, which may be today
// unless "last" comes before it.
func parseDay(text string, now time.Time) (time.Time, bool) {
	today := time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, time.UTC)
	switch text {
	case "today":
		return today, true
	case "yesterday":
		return today.AddDate(0, 0, -1), true
	}
	name, last := strings.CutPrefix(text, "last ")
	if last {
		today = today.AddDate(0, 0, -1)
	}
	for back := range 7 {
		if date := today.AddDate(0, 0, -back); len(name) >= 3 && strings.HasPrefix(strings.ToLower(date.Weekday().String()), name) {
			return date, true
		}
	}
	return parseAny(dateLayouts, strings.ReplaceAll(text, ",", ""), time.UTC)
}

// endOfDay does not go by the next midnight, which a change of the clocks may skip.
func endOfDay(date time.Time, zone *time.Location) time.Time {
	end := time.Date(date.Year(), date.Month(), date.Day(), 23, 59, 59, int(time.Second-1), zone)
	if repeated := end.Add(time.Hour); repeated.Day() == end.Day() {
		return repeated
	}
	return end
}

func parseAny(layouts []string, text string, zone *time.Location) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
