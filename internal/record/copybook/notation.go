package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// A numeral is a number as it was written: digits times ten to the exponent.
type numeral struct {
	digits   []byte
	exponent int
	negative bool
	// abridged is set for a spreadsheet's 1.23457E+15, which stands for digits
	// that it does not show.
	abridged bool
}

// A notation is the way that one file writes its numbers.
type notation struct {
	// exact is set for JSON numbers, which have one grammar and lose nothing.
	exact bool
	// commaIsUsual is set where a decimal comma is to be expected.
	commaIsUsual bool
	// sawPoint and sawComma record the decimal marks that were beyond doubt.
	sawPoint, sawComma bool
}

const (
	maxNumeral = 1000
	// trimmings may stand around a number, and groupMarks between its thousands.
	trimmings  = " \t\u00a0\u202f$€£¥"
	groupMarks = " \u00a0\u202f'’.,"
)

var errNotNumber = errors.New("it is not a number")

// parse reads a number meant for a field with the given scale, putting its digits in buffer.
func (s *notation) parse(buffer, written []byte, scale int) (numeral, error) {
	n := numeral{digits: buffer}
	if len(written) > maxNumeral {
		return n, errNotNumber
	}
	written, n.negative = cutSign(written)
	at := bytes.IndexAny(written, "eE")
	if at >= 0 {
		exponent, err := strconv.ParseInt(string(written[at+1:]), 10, 16)
		if err != nil {
			return n, errNotNumber
		}
		written, n.exponent = written[:at], int(exponent)
	}
	whole, fraction, err := s.split(written, scale, at >= 0)
	if err != nil {
		return n, err
	}
	var grouped bool
	if n.digits, grouped = appendUngrouped(n.digits, whole); !grouped || !allDigits(fraction) {
		return n, errNotNumber
	}
	if n.digits = append(n.digits, fraction...); len(n.digits) == 0 {
		return n, errNotNumber
	}
	n.abridged = !s.exact && n.exponent > len(fraction)
	n.exponent -= len(fraction)
	s.learn(written, fraction)
	return n, nil
}

func allDigits(text []byte) bool {
	for _, c := range text {
		if c < '0' || c > '9' {
			return false
		}
	}
	return true
}

// cutSign takes off a sign on either side, or an accountant's parentheses.
func cutSign(written []byte) (rest []byte, negative bool) {
	if n := len(written); n > 0 && allDigits(written[:1]) && allDigits(written[n-1:]) {
		return written, false
	}
	written = bytes.Trim(written, trimmings)
	if n := len(written); n > 2 && written[0] == '(' && written[n-1] == ')' {
		return bytes.Trim(written[1:n-1], trimmings), true
	}
	for _, sign := range []string{"-", "+", "\u2212"} {
		rest, found := bytes.CutPrefix(written, []byte(sign))
		if !found {
			rest, found = bytes.CutSuffix(written, []byte(sign))
		}
		if found {
			return bytes.Trim(rest, trimmings), sign != "+"
		}
	}
	return written, false
}

// split cuts a number at its decimal mark. Only one shape leaves a doubt:
// 1,234 or 1.234. What the file has shown so far settles it, or else its habit.
func (s *notation) split(written []byte, scale int, scientific bool) (whole, fraction []byte, err error) {
	at := bytes.LastIndexAny(written, ".,")
	if at < 0 || bytes.IndexByte(written, written[at]) < at {
		return written, nil, nil
	}
	whole, fraction = written[:at], written[at+1:]
	if s.exact || scientific || !inDoubt(whole, fraction) {
		return whole, fraction, nil
	}
	switch comma := written[at] == ','; {
	case s.sawComma != s.sawPoint && comma != s.sawComma:
		return written, nil, nil
	case s.sawComma != s.sawPoint, !s.sawComma && comma == s.commaIsUsual:
		return whole, fraction, nil
	case !s.sawComma && scale <= 0:
		return written, nil, nil
	default:
		return nil, nil, fmt.Errorf("%q could mark thousands or decimals; save the numbers without thousands separators", written[at])
	}
}

func inDoubt(whole, fraction []byte) bool {
	return len(fraction) == 3 && len(whole) >= 1 && len(whole) <= 3 && whole[0] != '0'
}

func (s *notation) learn(written, fraction []byte) {
	if at := len(written) - len(fraction) - 1; len(fraction) > 0 && !inDoubt(written[:at], fraction) {
		s.sawComma, s.sawPoint = s.sawComma || written[at] == ',', s.sawPoint || written[at] == '.'
	}
}

// appendUngrouped appends the digits of a whole number, which may be in groups of three.
func appendUngrouped(dst, whole []byte) (digits []byte, ok bool) {
	if allDigits(whole) {
		return append(dst, whole...), true
	}
	var mark rune
	run := 0
	for _, r := range string(whole) {
		switch {
		case r >= '0' && r <= '9':
			dst = append(dst, byte(r))
			run++
		case mark == 0 && run >= 1 && run <= 3 && strings.ContainsRune(groupMarks, r), mark != 0 && r == mark && run == 3:
			mark, run = r, 0
		default:
			return dst, false
		}
	}
	return dst, run == 3
}
