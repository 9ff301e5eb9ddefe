package copybook

import (
	"bytes"
	"encoding/hex"
	"math"
	"math/bits"
	"strings"
)

// describeField gives an elementary item its kind and size.
func (b *builder) describeField(it *item, s storage) error {
	e := it.entry
	it.fields, it.justified, it.alignment = 1, e.justified, b.boundary(e, s)
	if it.name != "" {
		it.columns = 1
	}
	if e.picture != nil {
		it.picture = *e.picture
	}
	var err error
	switch {
	case s.usage >= usageFloat && e.picture != nil:
		return e.errorf("its USAGE takes no PICTURE")
	case s.usage == usageFloat || s.usage == usageDouble:
		it.kind, it.size = floating, b.impliedSize(s.usage)
	case s.usage > usageDouble:
		it.kind, it.size, it.native, it.unbounded = binaryInteger, b.impliedSize(s.usage), true, true
	case e.picture == nil:
		return e.errorf("it has neither a PICTURE nor items under it")
	case e.sign != nil && (!it.signed || s.usage > usageDisplay):
		return e.errorf("SIGN needs a PICTURE with S, and USAGE DISPLAY")
	case s.sync && s.usage == usageNative && !it.numeric:
		return e.errorf("SYNC with COMP-5 needs a PICTURE of nines; write the slack bytes as FILLER and drop SYNC")
	case s.usage > usageDisplay:
		err = b.describeComputational(it, s.usage)
	case it.wide != 0 || s.usage == usageNational || s.usage == usageGraphic:
		err = b.describeWide(it, s.usage)
	default:
		it.describeDisplay(s)
	}
	if err != nil {
		return err
	}
	if it.kind >= zoned && it.kind != floating && it.scale == 0 {
		b.numbers = append(b.numbers, it)
	}
	if it.name == "" && e.value != "" && it.size <= maxInitial {
		// A VALUE that cannot be used leaves blanks, and a warning when the data differs.
		it.initial, _ = b.initialValue(it)
	}
	return nil
}

func (it *item) describeDisplay(s storage) {
	it.kind, it.size = text, it.length
	if it.numeric && !it.entry.blankWhenZero {
		it.kind = zoned
		if it.signed && s.sign != nil {
			it.signClause = *s.sign
		}
		if it.separate {
			it.size++
		}
	} else if e := parseEditing(&it.picture, it.entry.blankWhenZero); e != nil {
		it.kind, it.editing, it.length, it.scale, it.signed = edited, e, e.digits, e.scale, e.signed
	}
}

func (b *builder) describeWide(it *item, u usage) error {
	it.kind, it.size = national, 2*it.length
	switch {
	case it.wide == 0 || u == usageDisplay:
		return it.entry.errorf("PIC %s is not supported with its USAGE; describe the same bytes with PIC N(n)", it.picture.text)
	case it.wide == 'G' || u == usageGraphic:
		it.kind = graphic
		if !b.page.Mixed() {
			return it.entry.errorf("%s has no double-byte characters; add CODEPAGE=930 or CODEPAGE=939, or describe the same bytes with PIC X(n)", b.page)
		}
	case u == 0 && b.page.Mixed():
		b.doubtfulN = it.entry.label()
	}
	return nil
}

func (b *builder) describeComputational(it *item, u usage) error {
	switch inBytes := strings.Trim(it.expanded, "X") == "" && it.length <= 8; {
	case inBytes && (u == usageCompact || u == usageNative):
		it.kind, it.size, it.native, it.unbounded = binaryInteger, it.length, u == usageNative, true
	case !it.numeric:
		return it.entry.errorf("PIC %s is not a number, so it cannot be packed or binary", it.picture.text)
	case u == usageSignless && !it.signed:
		it.kind, it.size, it.signless = packed, (it.length+1)/2, true
	case u == usagePacked || u == usageSignless:
		it.kind, it.size = packed, it.length/2+1
	case it.length > maxBinaryDigits:
		return it.entry.errorf("a binary number has at most %d digits", maxBinaryDigits)
	case u == usageCompact:
		width := bits.Len64(uint64(math.Pow10(it.length)) - 1)
		if it.signed {
			width++
		}
		it.kind, it.size, it.unbounded = binaryInteger, (width+7)/8, true
	default:
		it.kind, it.size, it.native, it.unbounded = binaryInteger, b.binarySize(it.length, u), u == usageNative, u == usageNative
	}
	return nil
}

// impliedSize returns the size of a field whose usage takes no picture.
func (b *builder) impliedSize(u usage) int {
	if u == usageDouble || u == usagePointer && b.compiler == GnuCOBOL {
		return 8
	}
	return 4
}

// maxInitial bounds the memory that one VALUE clause can claim.
const maxInitial = 1 << 10

func (b *builder) binarySize(digits int, u usage) int {
	switch {
	case digits <= 2 && u == usageNative && b.compiler == GnuCOBOL:
		return 1
	case digits <= 4:
		return 2
	case digits <= 9:
		return 4
	default:
		return 8
	}
}

// initialValue returns the bytes that a field's VALUE clause stands for.
func (l *Layout) initialValue(it *item) (field []byte, err error) {
	written, repeats := it.entry.value, it.entry.valueRepeats
	c := codec{Layout: l}
	var value []byte
	switch word := strings.TrimSuffix(strings.ToUpper(written), "S"); {
	case word == "LOW-VALUE":
		value, repeats = []byte{0}, true
	case word == "HIGH-VALUE":
		value, repeats = []byte{0xFF}, true
	case it.kind == national || it.kind == graphic:
	case strings.HasPrefix(word, "ZERO") && it.kind == text:
		value, repeats = []byte{l.digitZone()}, true
	case strings.HasPrefix(word, "ZERO"):
		written = "0"
		fallthrough
	case it.kind != text:
		field = make([]byte, it.size)
		if err := c.putNumber(it, field, []byte(written), &notation{}); err != nil {
			return nil, err
		}
		return field, nil
	case len(word) > 3 && word[0] == 'X':
		value, err = hex.DecodeString(word[2 : len(word)-1])
	case len(written) > 2 && (written[0] == '\'' || written[0] == '"'):
		quote := written[:1]
		value, err = l.page.Encode(nil, []byte(strings.ReplaceAll(written[1:len(written)-1], quote+quote, quote)))
	}
	if err != nil || len(value) == 0 {
		return nil, err
	}
	field = bytes.Repeat([]byte{l.page.Blank()}, it.size)
	for n := copy(field, value); repeats && n < len(field); {
		n += copy(field[n:], value)
	}
	return field, nil
}
