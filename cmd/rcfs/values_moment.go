package main

import (
	"errors"
	"time"
)

// parseMoment reads the time up to which a snapshot is wanted.
func parseMoment(text string) (time.Time, error) {
	when, err := parseTime(text)
	if err != nil {
		return when, errors.New("give a time such as 2025-01-31 or '2025-01-31 23:00:00'")
	}
	return when, nil
}
