package dd

import (
	"fmt"
	"time"
)

// Expiry returns the date that EXPDT gives, or the zero time. As in JCL, a year
// of two digits is in the 1900s, and 99365 and 99366 mean never: both come out
// as the last day of 1999.
func (s *Spec) Expiry() (time.Time, error) {
	text := s.Expires
	if len(text) == len("yyddd") {
		text = "19" + text[:2] + "/" + text[2:]
	}
	switch text {
	case "", "1900/000":
		return time.Time{}, nil
	case "1999/366":
		text = "1999/365"
	}
	date, err := time.Parse("2006/002", text)
	if err != nil {
		return date, fmt.Errorf("EXPDT=%.20s is no date; write a year and a day of it, as in 2030/365", s.Expires)
	}
	return date, nil
}
