package transform

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

type replacement struct{ find, with []byte }

// replace compiles FINDREP.
func (f *reformatter) replace(change syntax.Change, in Layout) (step, int) {
	r := change.Replace
	var pairs []replacement
	for _, pair := range r.Pairs {
		pairs = append(pairs, replacement{f.constant(pair[0]), f.constant(pair[1])})
	}
	start, length := max(r.Start-1, 0), cmp.Or(r.MaxLength, in.Length)
	if in.Variable {
		start, length = max(start, rdw), max(length, rdw+1)
	}
	f.hold(change.Pos, length)
	var buffer []byte
	return func(record []byte) ([]byte, error) {
		at, end, left := min(start, len(record)), min(cmp.Or(r.End, len(record)), len(record)), cmp.Or(r.Times, math.MaxInt)
		buffer = append(buffer[:0], record[:at]...)
		overrun := false
		for at < end && left > 0 {
			i := slices.IndexFunc(pairs, func(p replacement) bool { return p.find[0] == record[at] && bytes.HasPrefix(record[at:end], p.find) })
			with, used := record[at:at+1], 1
			if i >= 0 {
				with, used, left = pairs[i].with, len(pairs[i].find), left-1
			}
			buffer = append(buffer, with...)
			if r.NoShift {
				buffer = append(buffer, record[min(at+len(with), at+used):at+used]...)
				used = max(used, len(with))
			}
			at = min(at+used, len(record))
			buffer, overrun = f.cut(buffer, length, overrun)
		}
		buffer, overrun = f.cut(append(buffer, record[at:]...), length, overrun)
		if overrun && !r.Truncate {
			return nil, cards.Errorf(change.Pos, "FINDREP pushes text past position %d; raise MAXLEN, or add OVERRUN=TRUNC", length).
				WithID("ICE241A", "0 OVERRUN OF %d BYTE RECORD FOR FIND AND REPLACE", length)
		}
		if !in.Variable {
			buffer = PadTo(buffer, length, f.blank)
		}
		return finished(buffer, in), nil
	}, length
}

// cut shortens a record to a length, and adds to lost whether more than blanks went.
func (c *Compiler) cut(record []byte, length int, lost bool) ([]byte, bool) {
	if len(record) <= length {
		return record, lost
	}
	return record[:length], lost || !c.isBlank(record[length:])
}

func (c *Compiler) isBlank(text []byte) bool { return bytes.Count(text, []byte{c.blank}) == len(text) }
