package copybook

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A poll asks the first values of a kind whether they were written by another
// convention than the one assumed. Any one value may look so by chance.
type poll struct{ asked, against int }

const enoughVotes = 256

func (p *poll) open() bool { return p.asked < enoughVotes }
func (p *poll) lost() bool { return p.against > 1 && 2*p.against > p.asked }

func (p *poll) count(against bool) {
	p.asked++
	if against {
		p.against++
	}
}

// doubtNumber looks for signs that the number just read is not the one that was written.
func (w *walker) doubtNumber(it *item, column int, field []byte) {
	switch {
	case it.kind == packed:
		if digits := w.number.digits; len(digits) > it.length && digits[0] != '0' || w.number.negative && !it.signed {
			w.warnValue(warnBeyond, it, column, field)
		}
	case it.kind == floating && w.floatGuessed:
		if w.unlikelyFloat(field) {
			w.warnValue(warnFloat, it, column, field)
		} else if w.float == HexBig && w.floats.open() && !repeatsByte(field, 0) {
			w.floats.count(rounderInIEEE(field))
		}
	case it.native && w.assumed && len(field) > 1 && w.natives.open() && !repeatsByte(field, field[0]):
		most, least := field[0], field[len(field)-1]
		if w.compiler == GnuCOBOL {
			most, least = least, most
		}
		w.natives.count(onlySign(least) && !onlySign(most))
	}
}

// onlySign reports whether a byte could be the high end of a small integer.
func onlySign(b byte) bool { return b == 0 || b == 0xFF }

// rounderInIEEE reports whether a big-endian field takes far fewer digits as
// IEEE than as hexadecimal. An IEEE number of ordinary size is a plausible
// hexadecimal one too, but no longer a round one.
func rounderInIEEE(field []byte) bool {
	const margin = 3
	ieee := ieeeValue(field)
	if math.IsNaN(ieee) || math.IsInf(ieee, 0) {
		return false
	}
	asIEEE := strconv.AppendFloat(nil, ieee, 'e', -1, 8*len(field))
	return significantDigits(asIEEE)+margin <= significantDigits(appendHexFloat(nil, field))
}

func significantDigits(number []byte) int {
	digits, _, _ := bytes.Cut(number, []byte{'e'})
	return len(bytes.ReplaceAll(bytes.Trim(digits, "-0."), []byte{'.'}, nil))
}

// closePolls warns of the conventions that most values speak against.
func (w *walker) closePolls() {
	if w.floats.lost() {
		w.Notef(4, "most floating-point values are rounder as IEEE; add FLOAT=%s, or FLOAT=%s if they are right as they are", IEEEBig, HexBig)
	}
	if w.natives.lost() {
		w.Notef(4, "most COMP-5 values look as if their bytes were in the other order; add COMPILER=%s, or COMPILER=%s if they are right as they are",
			w.compiler.other(), w.compiler)
	}
	w.floats, w.natives = poll{}, poll{}
}

// doubtText looks for signs that a field is in another encoding than it is read in.
func (w *walker) doubtText(it *item, column int, field []byte) {
	switch {
	case it.kind == national && len(field) >= 2 && binary.LittleEndian.Uint16(field[len(field)-2:]) == ' ':
		w.warnValue(warnSwapped, it, column, field)
	case it.kind != text:
	case w.pageGuessed && codepage.FirstNational(field) >= 0:
		w.warnField(warnNational, it, column)
	case w.page.EBCDIC() && !w.page.Mixed() && holdsDoubleBytes(field):
		w.warnField(warnShifted, it, column)
	}
}

// holdsDoubleBytes reports whether EBCDIC text has pairs of graphic bytes between shift bytes.
func holdsDoubleBytes(field []byte) bool {
	_, rest, _ := bytes.Cut(field, []byte{codepage.ShiftOut})
	pairs, _, closed := bytes.Cut(rest, []byte{codepage.ShiftIn})
	return closed && len(pairs) > 0 && len(pairs)%2 == 0 && codepage.IBM037.FirstControl(pairs) < 0
}
