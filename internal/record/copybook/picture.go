package copybook

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

const (
	maxDigits       = 38
	maxBinaryDigits = 18
)

// A picture is what a PICTURE string says about size and value.
type picture struct {
	text    string
	length  int // characters or, if numeric, stored digits
	numeric bool
	wide    byte // N or G, if it has one
	// expanded has each symbol as often as it stands, if that is at most maxEdited
	// in all. DB is DR in it, and any currency sign $.
	expanded string
	currency rune
	signed   bool
	// scale is the number of decimals. P makes it negative or larger than length.
	scale int
}

var numericShape = regexp.MustCompile(`^S?(9V?|9?V9|V?P9|9PV?)$`)

func parsePicture(text string) (*picture, error) {
	p := &picture{text: text, currency: '$'}
	if at := strings.IndexAny(text, "€£¥"); at >= 0 {
		p.currency, _ = utf8.DecodeRuneInString(text[at:])
	}
	var shape []byte // the symbols, with each run as one
	var counts []int
	for rest := strings.NewReplacer("DB", "DR", "€", "$", "£", "$", "¥", "$").Replace(text); rest != ""; {
		symbol, count := rest[0], 1
		rest = rest[1:]
		if strings.HasPrefix(rest, "(") {
			number, after, closed := strings.Cut(rest[1:], ")")
			n, err := strconv.ParseUint(number, 10, 31)
			if !closed || err != nil || n == 0 || n > recfm.MaxRecord {
				return nil, fmt.Errorf("a count in parentheses must be from 1 to %d", recfm.MaxRecord)
			}
			count, rest = int(n), after
		}
		switch {
		case strings.IndexByte("XANG9ZB0/,.+-*$ECDR", symbol) >= 0:
			p.length += count
		case strings.IndexByte("SVP", symbol) < 0:
			return nil, fmt.Errorf("the symbol %q is not supported; describe the same bytes with PIC X(n)", rune(symbol))
		}
		if p.length > recfm.MaxRecord {
			return nil, errors.New("it is longer than any record")
		}
		if last := len(shape) - 1; last >= 0 && shape[last] == symbol {
			counts[last] += count
		} else {
			shape, counts = append(shape, symbol), append(counts, count)
		}
	}
	if total := sum(counts); total <= maxEdited {
		for i, symbol := range shape {
			p.expanded += strings.Repeat(string(symbol), counts[i])
		}
	}
	return p, p.classify(string(shape), counts)
}

func sum(counts []int) (total int64) {
	for _, count := range counts {
		total += int64(count)
	}
	return total
}

func (p *picture) classify(shape string, counts []int) error {
	alphanumeric := strings.ContainsAny(shape, "XANG")
	if strings.ContainsAny(strings.TrimSuffix(strings.TrimSuffix(shape, "CR"), "DR"), "CDR") {
		return errors.New("a C, D or R is out of place")
	}
	if at := strings.IndexAny(shape, "NG"); at >= 0 {
		p.wide = shape[at]
		if strings.Trim(shape, string(p.wide)+"B0/") != "" {
			return errors.New("only B, 0 and / go with N or G")
		}
	}
	switch p.numeric = strings.Trim(shape, "S9VP") == ""; {
	case p.numeric && numericShape.MatchString(shape):
	case p.numeric || strings.Contains(shape, "S") || alphanumeric && strings.ContainsAny(shape, "VP"):
		return errors.New("an S, V or P is out of place")
	default:
		return nil
	}
	positions, fraction := 0, false
	for i, symbol := range shape {
		switch {
		case symbol == 'S' || symbol == 'V':
			if counts[i] > 1 {
				return errors.New("it has more than one S or V")
			}
			p.signed, fraction = p.signed || symbol == 'S', fraction || symbol == 'V'
			continue
		case symbol == 'P' && positions > 0:
			p.scale = -counts[i]
		case symbol == 'P' || fraction:
			p.scale, fraction = p.scale+counts[i], true
		}
		positions += counts[i]
	}
	if positions > maxDigits {
		return fmt.Errorf("a number has at most %d digits", maxDigits)
	}
	return nil
}
