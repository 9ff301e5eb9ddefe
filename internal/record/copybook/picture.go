package copybook

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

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
	edited  bool // a number made ready for printing, which we treat as text
	signed  bool
	// scale is the number of decimals. P makes it negative or larger than length.
	scale int
}

var numericShape = regexp.MustCompile(`^S?(9V?|9?V9|V?P9|9PV?)$`)

func parsePicture(text string) (*picture, error) {
	p := &picture{text: text}
	var shape []byte // the symbols, with each run as one
	var counts []int
	for rest := strings.NewReplacer("CR", "++", "DB", "++", "€", "$", "£", "$").Replace(text); rest != ""; {
		symbol, count := rest[0], 1
		if rest = rest[1:]; strings.HasPrefix(rest, "(") {
			number, after, closed := strings.Cut(rest[1:], ")")
			n, err := strconv.ParseUint(number, 10, 31)
			if !closed || err != nil || n == 0 || n > recfm.MaxRecord {
				return nil, fmt.Errorf("a count in parentheses must be from 1 to %d", recfm.MaxRecord)
			}
			count, rest = int(n), after
		}
		switch {
		case strings.IndexByte("XA9ZB0/,.+-*$E", symbol) >= 0:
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
	return p, p.classify(string(shape), counts)
}

func (p *picture) classify(shape string, counts []int) error {
	alphanumeric := strings.ContainsAny(shape, "XA")
	switch p.numeric = strings.Trim(shape, "S9VP") == ""; {
	case p.numeric && numericShape.MatchString(shape):
	case p.numeric || strings.Contains(shape, "S") || alphanumeric && strings.ContainsAny(shape, "VP"):
		return errors.New("an S, V or P is out of place")
	default:
		p.edited = !alphanumeric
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
