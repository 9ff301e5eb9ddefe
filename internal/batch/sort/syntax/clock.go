package syntax

import (
	"strings"
	"time"
	"unicode/utf8"
)

// clockParts gives the parts of each date or time that takes one separator, as
// DATE1(-) does, in the notation of package time.
var clockParts = map[string][]string{
	"DATE1": {"2006", "01", "02"}, "DATE2": {"2006", "01"}, "DATE3": {"2006", "002"},
	"TIME1": {"15", "04", "05"}, "TIME2": {"15", "04"}, "TIME3": {"15"},
}

var dateParts = map[rune]string{'M': "01", 'D': "02", 'Y': "06", '4': "2006"}

// clock returns the date or the time that n names, if it names one.
func (p *parser) clock(n node) (c Constant, ok bool) {
	var parts []string
	var separator, suffix, argument string
	if n.value != nil && len(n.value.items) == 2 && n.value.items[0].kind == label { // the colon is the separator
		argument = n.value.items[0].String()
	} else if n.value != nil && len(n.value.items) == 1 {
		argument = n.value.items[0].text
	}
	name := strings.TrimPrefix(n.keyword(), "&")
	switch name {
	case "DATE4":
		parts, separator = []string{time.DateTime}, argument
	case "DATE", "DATENS":
		if n.value == nil {
			argument = "MDY/"
		}
		for _, letter := range argument[:min(3, len(argument))] {
			parts = append(parts, dateParts[letter])
		}
		separator = argument[min(3, len(argument)):]
	case "TIME", "TIMENS":
		if n.value == nil {
			argument = "24:"
		}
		hours := map[string]string{"24": "15", "12": "03"}[argument[:min(2, len(argument))]]
		parts, separator = []string{hours, "04", "05"}, argument[min(2, len(argument)):]
		if hours == "03" {
			suffix = p.now.Format(" pm")
		}
	default:
		parts, separator = clockParts[name], argument
		if parts == nil {
			return c, false
		}
	}
	valid := utf8.RuneCountInString(separator) <= 1 && (argument != "" || n.value == nil)
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i], valid = p.now.Format(part), valid && part != ""
	}
	if !valid {
		p.fail(n.pos, "%s has a form that is not known; examples are DATE=(4MD-), DATENS=(DMY), DATE1(/) and TIME=(24:)", name)
	}
	return Constant{Pos: n.pos, Text: strings.Join(texts, separator) + suffix, Repeat: 1}, true
}
