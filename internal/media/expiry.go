package media

import (
	"fmt"
	"time"
)

// Never is the expiry date, 99365, of a data set that is kept for good.
var Never = time.Date(1999, time.December, 31, 0, 0, 0, 0, time.UTC)

// CheckExpiry returns why a data set may not be written over yet, or nil.
func CheckExpiry(name string, expires, now time.Time) error {
	switch {
	case expires.Equal(Never):
		return fmt.Errorf("%s never expires", name)
	case expires.After(time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, time.UTC)):
		return fmt.Errorf("%s does not expire until %s", name, expires.Format(time.DateOnly))
	default:
		return nil
	}
}
