package codepage

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"
)

// Guess tells ASCII from 037 by which makes more of a sample into letters,
// digits and blanks. It returns nil if neither makes more.
func Guess(sample []byte) *Page {
	var counts [256]int
	for _, b := range sample {
		counts[b]++
	}
	score := func(p *Page) (n int) {
		for b, r := range p.runes {
			if Plain(r) {
				n += counts[b]
			}
		}
		return n
	}
	switch ascii, ebcdic := score(ASCII), score(IBM037); {
	case ebcdic > ascii:
		return IBM037
	case ascii > ebcdic:
		return ASCII
	default:
		return nil
	}
}

// IsASCII reports whether text has no byte above X'7F'.
func IsASCII(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b >= utf8.RuneSelf })
}

// Plain reports whether a character is a blank, a digit or a letter of ASCII.
func Plain(r rune) bool {
	return r == ' ' || r >= '0' && r <= '9' || r >= 'A' && r <= 'Z' || r >= 'a' && r <= 'z'
}

// National reports whether a byte is a character that EBCDIC pages disagree on.
func National(b byte) bool {
	r := IBM037.runes[b]
	return b > firstGraphic && b < 0xFF && !Plain(r) && !strings.ContainsRune(`+<=>%&*'(),_-./:;?`, r)
}

// FirstNational returns the offset of the first byte of EBCDIC text that may be
// another character than it is in 037, or -1. The at sign of an e-mail address,
// and quotation marks in pairs, are taken for what they seem.
func FirstNational(text []byte) int {
	const at, quote = 0x7C, 0x7F
	for i, b := range text {
		switch {
		case !National(b):
		case b == at && i > 0 && text[i-1] != IBM037.Blank() && isDomain(text[i+1:]):
		case b == quote && bytes.Count(text, []byte{quote})%2 == 0 && !withinWord(text, i):
		default:
			return i
		}
	}
	return -1
}

func isDomain(text []byte) bool {
	const period = 0x4B
	word, _, _ := bytes.Cut(text, []byte{IBM037.Blank()})
	return bytes.IndexByte(bytes.TrimSuffix(word, []byte{period}), period) > 0
}

func withinWord(text []byte, i int) bool {
	isLetter := func(b byte) bool { return Plain(IBM037.runes[b]) && IBM037.runes[b] > '9' }
	return i > 0 && i+1 < len(text) && isLetter(text[i-1]) && isLetter(text[i+1])
}

// FirstControl returns the offset of the first byte of src that is a control
// character other than a tab, or -1. Text has none; packed and binary fields
// nearly always do.
func (p *Page) FirstControl(src []byte) int {
	for i, b := range src {
		if r := p.runes[b]; r >= 0 && r < ' ' && r != '\t' || r >= 0x7F && r <= 0x9F {
			return i
		}
	}
	return -1
}

// Mark returns the page that a text file's first bytes show it to be in, and
// the length of its byte order mark. UTF-16 without a mark is known by the
// zero in every other byte. It returns nil for any other start.
func Mark(head []byte) (p *Page, length int) {
	switch {
	case bytes.HasPrefix(head, []byte{0xEF, 0xBB, 0xBF}):
		return UTF8, 3
	case bytes.HasPrefix(head, []byte{0xFF, 0xFE}):
		return UTF16LE, 2
	case bytes.HasPrefix(head, []byte{0xFE, 0xFF}):
		return UTF16BE, 2
	}
	for _, wide := range []*Page{UTF16LE, UTF16BE} {
		if wide.mostlyASCII(head) {
			return wide, 0
		}
	}
	return nil, 0
}

func (p *Page) mostlyASCII(head []byte) bool {
	const enough = 2048
	units, plain := min(len(head)/2, enough), 0
	for i := range units {
		switch unit := p.byteOrder().Uint16(head[2*i:]); {
		case unit >= ' ' && unit <= '~', unit == '\t', unit == '\n', unit == '\r', unit == 0x1A:
			plain++
		case unit < ' ':
			return false
		}
	}
	return units >= 2 && plain*4 >= units*3
}
