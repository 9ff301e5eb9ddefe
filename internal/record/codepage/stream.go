package codepage

import (
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/transform"
)

// NewReader returns r, which is in p, as UTF-8. A read fails at a byte that is
// no character.
func (p *Page) NewReader(r io.Reader) io.Reader {
	return transform.NewReader(r, &decoder{page: cursor{Page: p}})
}

type decoder struct {
	page   cursor
	offset int64
}

func (d *decoder) Reset() { d.offset, d.page.double = 0, false }

func (d *decoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	const longest = 4 // bytes in one character, in any page
	defer func() { d.offset += int64(nSrc) }()
	for nSrc < len(src) {
		if len(dst)-nDst < longest {
			return nDst, nSrc, transform.ErrShortDst
		}
		r, size := d.page.next(src[nSrc:])
		if r == shifted {
			nSrc++
			continue
		}
		if r == noRune {
			if !atEOF && len(src)-nSrc < longest {
				return nDst, nSrc, transform.ErrShortSrc
			}
			return nDst, nSrc, fmt.Errorf("X'%02X' at offset %d is not a character in %s", src[nSrc], d.offset+int64(nSrc), d.page.Page)
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

// NewWriter returns a writer that takes UTF-8 and writes
// it to w in p. UTF-16 starts with a byte order mark if mark is set.
func (p *Page) NewWriter(w io.Writer, mark bool) io.Writer {
	if p == UTF8 {
		return w
	}
	e := &encoder{w: w, page: p}
	if mark && p.Wide() {
		e.pending = []byte("\uFEFF")
	}
	return e
}

type encoder struct {
	w    io.Writer
	page *Page
	// pending is a mark, or the start of a character that a write cut.
	pending, out []byte
}

func (e *encoder) Write(p []byte) (n int, err error) {
	text := append(e.pending, p...) //nolint:gocritic // pending is rebuilt from text below
	whole := len(text)
	for i := len(text) - 1; i >= 0 && i > len(text)-utf8.UTFMax; i-- {
		if utf8.RuneStart(text[i]) {
			if !utf8.FullRune(text[i:]) {
				whole = i
			}
			break
		}
	}
	if e.out, err = e.page.Encode(e.out[:0], text[:whole]); err != nil {
		return 0, err
	}
	e.pending = text[:copy(text, text[whole:])]
	if _, err := e.w.Write(e.out); err != nil {
		return 0, err
	}
	return len(p), nil
}
