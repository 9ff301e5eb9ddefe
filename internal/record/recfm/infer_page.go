package recfm

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// choosePage settles the code page, once the RECFM is known.
func (f *framingSearch) choosePage(usual *codepage.Page) error {
	switch {
	case f.Attributes().Textual():
		return f.chooseTextPage(usual)
	case f.Page.Wide():
		return errWideRecords
	case f.Page != nil:
	case usual != nil && !usual.Wide():
		f.Page = usual
	default:
		f.Page = cmp.Or(f.likely, codepage.Guess(f.sample))
		if f.Page == codepage.ASCII && !codepage.IsASCII(f.sample) && validPrefix(f.sample) == len(f.sample) {
			f.Page = codepage.UTF8
		}
	}
	return nil
}

func (f *framingSearch) chooseTextPage(usual *codepage.Page) error {
	marked, length := codepage.Mark(f.sample)
	guess := codepage.Guess(f.sample)
	switch {
	case bytes.HasPrefix(f.sample, []byte("\xFF\xFE\x00\x00")), bytes.HasPrefix(f.sample, []byte("\x00\x00\xFE\xFF")):
		return errors.New("it is UTF-32; save it as UTF-8")
	case f.Page.EBCDIC() && (marked != nil || guess == codepage.ASCII && bytes.IndexByte(f.sample, '\n') >= 0 && !looksEBCDIC(f.sample)):
		return fmt.Errorf("CODEPAGE=%s says what this file is in, but it is not EBCDIC; to convert it, put CODEPAGE on the output's DD", f.Page)
	case length > 0, marked != nil && (f.Page == nil || f.Page.Wide()):
		f.Page = marked
	case f.Page != nil:
		if !f.Page.EBCDIC() && !f.Page.Wide() && guess.EBCDIC() && looksEBCDIC(f.sample) {
			f.s.Notef(4, "read as CODEPAGE=%s, but it looks like EBCDIC, which CODEPAGE=037 reads", f.Page)
		}
	case guess.EBCDIC() && looksEBCDIC(f.sample):
		f.Page = guess
		if usual.EBCDIC() {
			f.Page = usual
		}
	case usual != nil && !usual.EBCDIC() && !usual.Wide():
		f.Page = usual
	case endsInLatin1NEL(f.sample, f.s.whole()):
		return errors.New("its lines end in X'85', as they do in EBCDIC that was converted to Latin-1; add CODEPAGE=LATIN-1")
	default:
		f.Page = codepage.UTF8
	}
	if valid := validPrefix(f.sample); f.Page == codepage.UTF8 && valid < len(f.sample) {
		before, end := f.sample[:valid], lineEnd(f.sample, f.Page)
		return notUTF8Error(int64(bytes.Count(before, []byte{end})+1), f.sample[bytes.LastIndexByte(before, end)+1:])
	}
	return nil
}

// looksEBCDIC reports whether a sample is no UTF-8, and has no control
// characters as EBCDIC: none of ASCII's blanks and digits, which are such.
func looksEBCDIC(sample []byte) bool {
	sample = bytes.TrimRight(sample, string(rune(endOfFile)))
	if lineEnd(sample, codepage.IBM037) == '\n' && !slices.ContainsFunc(sample, isEBCDICBlankOrDigit) {
		return false // words in ASCII, some with accents
	}
	return validPrefix(sample) < len(sample) && countControls(sample, codepage.IBM037) == 0
}

func isEBCDICBlankOrDigit(b byte) bool { return b == 0x40 || b >= 0xF0 && b <= 0xF9 }

// validPrefix returns how much of a sample is UTF-8. A character that the end
// of a full sample cuts counts as valid.
func validPrefix(sample []byte) int {
	for i := 0; i < len(sample); {
		r, size := utf8.DecodeRune(sample[i:])
		if r == utf8.RuneError && size == 1 && (len(sample) < sampleSize || utf8.FullRune(sample[i:])) {
			return i
		}
		i += size
	}
	return len(sample)
}
