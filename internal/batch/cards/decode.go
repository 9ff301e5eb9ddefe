package cards

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// Limits on one deck, job or procedure, in-stream data included.
const (
	MaxBytes      = 64 << 20
	MaxLines      = 1_000_000
	MaxLineLength = 32760
)

// A Deck is a decoded file.
type Deck struct {
	Lines []Line
	// Assumed names the character set if the file does not mark it and it
	// matters: some character in the deck would differ in a neighbouring one.
	Assumed string
}

// ReadFile reads and decodes the deck at a path.
func ReadFile(path string, page *codepage.Page) (Deck, error) {
	f, err := interrupt.Open(path)
	if err != nil {
		return Deck{}, err
	}
	defer f.Close()
	deck, err := Read(path, interrupt.Reader(f), page)
	if err != nil {
		return Deck{}, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return deck, nil
}

// Read reads and decodes a whole deck. File names it in messages.
func Read(file string, r io.Reader, page *codepage.Page) (Deck, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return Deck{}, err
	}
	return Decode(file, data, page)
}

// Decode decodes a deck in UTF-8, UTF-16, UTF-32, an EBCDIC code page or an
// extension of ASCII. Page, which may be nil, says which of the last two it is.
func Decode(file string, data []byte, page *codepage.Page) (Deck, error) {
	if len(data) > MaxBytes {
		return Deck{}, fmt.Errorf("it is larger than the limit of %d MiB; keep bulk data in a file of its own", MaxBytes>>20)
	}
	text, assumed, ebcdic, err := decodeText(data, page)
	if err != nil {
		return Deck{}, err
	}
	// Records copied without line ends, with or without translation.
	punched := !strings.ContainsAny(text, "\r\n\u0085") && utf8.RuneCountInString(text)%Width == 0 && (ebcdic || len(text) > Width && looksPunched(text))
	if punched {
		text = splitCards(text)
	}
	text = strings.TrimRight(text, "\x1a\x00") // the end mark of DOS, and padding
	if max(strings.Count(text, "\n"), strings.Count(text, "\r"))+strings.Count(text, "\u0085") > MaxLines {
		return Deck{}, fmt.Errorf("it has more than the limit of %d lines; keep bulk data in a file of its own", MaxLines)
	}
	lines := Lines(file, text)
	for i := range lines {
		line := &lines[i]
		line.Punched = punched && ebcdic
		if strings.ContainsRune(line.Text, 0) {
			return Deck{}, fmt.Errorf("line %d holds binary data, so this is not a deck or a job; name a data file with --dd", line.Number)
		}
		if utf8.RuneCountInString(line.Text) > MaxLineLength {
			return Deck{}, fmt.Errorf("line %d is longer than the limit of %d characters; continue it on further lines", line.Number, MaxLineLength)
		}
	}
	return Deck{Lines: lines, Assumed: assumed}, nil
}

// looksPunched reports whether every 80 characters end as a card does, in
// blanks or a sequence field.
func looksPunched(text string) bool {
	for card := range strings.Lines(splitCards(text)) {
		line := Line{Text: card}
		if utf8.RuneCountInString(line.Statement()) > LastColumn {
			return false
		}
	}
	return true
}

func splitCards(text string) string {
	var b strings.Builder
	column := 0
	for _, r := range text {
		b.WriteRune(r)
		column++
		if column%Width == 0 {
			b.WriteByte('\n')
		}
	}
	return b.String()
}

func decodeText(data []byte, page *codepage.Page) (text, assumed string, ebcdic bool, err error) {
	if wide := wideEncoding(data); wide != nil {
		data, err = wide.NewDecoder().Bytes(data)
		if err != nil || bytes.ContainsRune(data, utf8.RuneError) {
			return "", "", false, errors.New("it starts as UTF-16 or UTF-32 but does not go on so; save it again as UTF-8")
		}
		return strings.TrimPrefix(string(data), "\ufeff"), "", false, nil
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if utf8.Valid(data) {
		return string(data), "", false, nil
	}
	ebcdic = isEBCDIC(data)
	switch {
	case page != nil && page != codepage.ASCII && page.SingleByte() && page.EBCDIC() == ebcdic:
		data, err = page.Decode(nil, data)
		text = string(data)
	case ebcdic:
		text, err = charmap.CodePage037.NewDecoder().String(string(data))
		if strings.ContainsFunc(text, func(r rune) bool { return r > '~' && r != '¬' && r != '\u0085' || strings.ContainsRune("[]^", r) }) {
			assumed = "EBCDIC code page 037"
		}
	case bytes.ContainsFunc(data, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError }):
		line := 1 + bytes.Count(data[:bytes.IndexRune(data, utf8.RuneError)], []byte("\n"))
		err = fmt.Errorf("it is partly UTF-8, but line %d is not; save it again as UTF-8, or name its code page with --codepage", line)
	default:
		text, err = charmap.Windows1252.NewDecoder().String(string(data))
		assumed = "Windows-1252"
	}
	if n := utf8.RuneCountInString(text); err == nil && ebcdic && !strings.ContainsAny(text, "\n\u0085") && n > Width && n%Width != 0 {
		err = fmt.Errorf("it is EBCDIC without line ends, but its %d bytes are not a whole number of 80-byte records; transfer it again", n)
	}
	return text, assumed, ebcdic, err
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark or by the
// zeros in the first characters, which in a deck are ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 {
		if string(data) == "\xff\xfe" || string(data) == "\xfe\xff" {
			data = append(data[:2:2], data...)
		} else {
			return nil
		}
	}
	opens := func(r uint32) bool { return r == 0xfeff || r >= '\t' && r <= '~' }
	switch {
	case opens(binary.LittleEndian.Uint32(data)):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case opens(binary.BigEndian.Uint32(data)):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case opens(uint32(binary.LittleEndian.Uint16(data))):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case opens(uint32(binary.BigEndian.Uint16(data))):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// isEBCDIC compares the blanks and capitals that each reading would give.
func isEBCDIC(data []byte) bool {
	lead := 0
	for _, b := range data {
		switch {
		case b == 0x40 || b >= 0xc1 && b <= 0xe9:
			lead++
		case b == ' ' || b == '\n' || b >= 'A' && b <= 'Z':
			lead--
		}
	}
	return lead > 0
}
