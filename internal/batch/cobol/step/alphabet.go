package step

import (
	"encoding/binary"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Layout says which bytes of a record are not plain characters.
type Layout struct {
	// Binary are the packed and binary fields, in order.
	Binary []Span
	// Signs are the offsets of the zoned digits that bear a sign.
	Signs []int
}

// A Span is the bytes from Start up to End.
type Span struct{ Start, End int }

// AddBinary marks bytes that follow all those marked so far.
func (l *Layout) AddBinary(start, end int) {
	if last := len(l.Binary) - 1; last >= 0 && l.Binary[last].End == start {
		l.Binary[last].End = end
	} else {
		l.Binary = append(l.Binary, Span{start, end})
	}
}

// AddSign marks a digit that bears a sign.
func (l *Layout) AddSign(offset int) { l.Signs = append(l.Signs, offset) }

// IsBinary reports whether a byte is in a packed or binary field.
func (l *Layout) IsBinary(offset int) bool {
	return slices.ContainsFunc(l.Binary, func(s Span) bool { return s.Start <= offset && offset < s.End })
}

// An Alphabet pairs each byte of an EBCDIC code page with the byte that stands
// for it in a program. That is its character in Latin-1 wherever there is one,
// but X'FF' stays HIGH-VALUE. Since the pairing is one to one, bytes that a
// program only passes on come out as they went in, whatever they mean.
type Alphabet struct {
	Page              *codepage.Page
	ToProgram, ToData *Table
}

// A Table is one direction of an Alphabet.
type Table struct {
	Bytes [256]byte
	// signs is Bytes for a digit with a sign, where GnuCOBOL wants braces for
	// X'C0' and X'D0' even if the code page has letters there.
	signs [256]byte
	// pairs translates two bytes with one look-up.
	pairs func() *[1 << 16]uint16
}

// NewAlphabet returns the alphabet of an EBCDIC code page.
func NewAlphabet(page *codepage.Page) *Alphabet {
	const highValue = 0xFF
	in := &Table{}
	var taken [256]bool
	var unpaired []int
	for b := range highValue {
		if r, ok := page.Rune(byte(b)); ok && r < highValue && !taken[r] {
			in.Bytes[b], taken[r] = byte(r), true
		} else {
			unpaired = append(unpaired, b)
		}
	}
	for _, b := range unpaired {
		free := slices.Index(taken[:], false)
		in.Bytes[b], taken[free] = byte(free), true
	}
	in.Bytes[highValue] = highValue

	in.signs = in.Bytes
	for i, brace := range []byte("{}") {
		zone := 0xC0 + 0x10*i
		in.signs[slices.Index(in.signs[:], brace)] = in.signs[zone]
		in.signs[zone] = brace
	}
	out := &Table{}
	for b := range in.Bytes {
		out.Bytes[in.Bytes[b]], out.signs[in.signs[b]] = byte(b), byte(b)
	}
	in.pairs, out.pairs = sync.OnceValue(in.pairUp), sync.OnceValue(out.pairUp)
	return &Alphabet{Page: page, ToProgram: in, ToData: out}
}

func (t *Table) pairUp() *[1 << 16]uint16 {
	pairs := new([1 << 16]uint16)
	for i := range pairs {
		pairs[i] = uint16(t.Bytes[i>>8])<<8 | uint16(t.Bytes[i&0xFF])
	}
	return pairs
}

// Text translates every byte of src into dst, which may be src itself.
func (t *Table) Text(dst, src []byte) {
	const word = 8
	dst = dst[:len(src)]
	done := byVectors(&t.Bytes, dst, src)
	if done == len(src) {
		return
	}
	dst, src = dst[done:], src[done:]
	pairs := t.pairs()
	for len(src) >= word && len(dst) >= word {
		x := binary.LittleEndian.Uint64(src)
		binary.LittleEndian.PutUint64(dst, uint64(pairs[uint16(x)])|uint64(pairs[uint16(x>>16)])<<16|
			uint64(pairs[uint16(x>>32)])<<32|uint64(pairs[x>>48])<<48)
		src, dst = src[word:], dst[word:]
	}
	for i, b := range src {
		dst[i] = t.Bytes[b]
	}
}

// Record translates a span of the record src into the same span of dst, which
// must not overlap it.
func (t *Table) Record(dst, src []byte, l *Layout, span Span) {
	t.Text(dst[span.Start:span.End], src[span.Start:span.End])
	for _, field := range l.Binary {
		if start, end := max(field.Start, span.Start), min(field.End, span.End); start < end {
			copy(dst[start:end], src[start:end])
		}
	}
	for _, at := range l.Signs {
		if span.Start <= at && at < span.End {
			dst[at] = t.signs[src[at]]
		}
	}
}

// Spell returns text as a program holds it. A nil alphabet leaves it in UTF-8.
func (a *Alphabet) Spell(text string) ([]byte, error) {
	if a == nil {
		return []byte(text), nil
	}
	from := codepage.UTF8
	if !utf8.ValidString(text) {
		from = codepage.Latin1
	}
	spelled, err := codepage.NewConverter(from, a.Page).Append(nil, []byte(text))
	a.ToProgram.Text(spelled, spelled)
	return spelled, err
}

// Show returns a line that a program has displayed, in UTF-8.
func (a *Alphabet) Show(line []byte) string {
	if a == nil || !slices.ContainsFunc(line, func(b byte) bool { return b >= utf8.RuneSelf }) {
		return string(line)
	}
	stored := make([]byte, len(line))
	a.ToData.Text(stored, line)
	return string(a.Page.Printable(nil, stored))
}
