package codepage

import "strconv"

// CCSID returns IBM's number for the page, which Lookup knows, or 0 for nil.
func (p *Page) CCSID() uint16 {
	for number, page := range numbered {
		if ccsid, err := strconv.ParseUint(number, 10, 16); page == p && err == nil {
			return uint16(ccsid)
		}
	}
	return 0
}

// ByCCSID returns the page that IBM gives a number, or nil.
func ByCCSID(ccsid int) *Page { return numbered[strconv.Itoa(ccsid)] }
