package dataset

import (
	"fmt"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/catalogdb"
)

// Expiry returns the last day of retention that EXPDT or RETPD gives, or "".
func Expiry(expdt string, retentionDays int, now time.Time) (string, error) {
	date := expdt
	switch date {
	case "", "98000", "99000": // the last two are signs to a tape manager
		if retentionDays == 0 {
			return "", nil
		}
		return now.AddDate(0, 0, retentionDays).Format(catalogdb.DayFormat), nil
	case "99365", "99366", "1999/365", "1999/366":
		return catalogdb.Never, nil
	}
	if year, day, long := strings.Cut(date, "/"); long {
		date = year + "." + day
	} else if len(date) == len("yyddd") {
		date = "19" + date[:2] + "." + date[2:]
	}
	if _, err := time.Parse(catalogdb.DayFormat, date); err != nil {
		return "", fmt.Errorf("EXPDT=%s is not a date; write yyyy/ddd", expdt)
	}
	return date, nil
}
