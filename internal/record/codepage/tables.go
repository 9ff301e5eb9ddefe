package codepage

import (
	_ "embed"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// The pages that code refers to. Lookup finds the rest.
var (
	ASCII       = newPage("ASCII", familyASCII, asciiRune)
	Latin1      = fromCharmap("LATIN-1", familyASCII, charmap.ISO8859_1)
	Windows1252 = fromCharmap("WINDOWS-1252", familyASCII, charmap.Windows1252)
	UTF8        = newPage("UTF-8", familyUTF8, asciiRune)
	UTF16LE     = newPage("UTF-16LE", familyUTF16, asciiRune)
	UTF16BE     = newPage("UTF-16BE", familyUTF16, asciiRune)
	IBM037      = fromCharmap("IBM-037", familyEBCDIC, charmap.CodePage037)
)

var aliases = map[string]*Page{
	"ASCII": ASCII, "USASCII": ASCII, "LATIN1": Latin1, "ISO88591": Latin1, "UTF8": UTF8,
	"UTF16": UTF16LE, "UTF16LE": UTF16LE, "UTF16BE": UTF16BE, "EBCDIC": IBM037,
}

// numbered holds the pages by IBM's CCSID.
var numbered = func() map[string]*Page {
	pages := map[string]*Page{
		"367": ASCII, "819": Latin1, "1252": Windows1252, "1208": UTF8, "1200": UTF16BE, "1202": UTF16LE,
		"37":   IBM037,
		"1047": fromCharmap("IBM-1047", familyEBCDIC, charmap.CodePage1047),
		"1140": fromCharmap("IBM-1140", familyEBCDIC, charmap.CodePage1140),
	}
	for name, row := range tableRows {
		if !strings.HasPrefix(name, doubleRow) {
			pages[name] = fromRow(name, []rune(row))
		}
	}
	return pages
}()

func asciiRune(b byte) rune {
	if b >= utf8.RuneSelf {
		return noRune
	}
	return rune(b)
}

func fromCharmap(name string, f family, table *charmap.Charmap) *Page {
	return newPage(name, f, func(b byte) rune {
		if r := table.DecodeByte(b); r != utf8.RuneError {
			return r
		}
		return noRune
	})
}

//go:generate go run generate.go

// ebcdicTables has the pages that x/text lacks.
//
//go:embed ebcdic.txt
var ebcdicTables string

const (
	// firstGraphic is the byte at which a row starts. The controls below it are 037's in every page.
	firstGraphic = 0x40
	doubleRow    = "300/"
)

// tableRows yields the name and the characters of each row of ebcdicTables.
func tableRows(yield func(name, row string) bool) {
	for line := range strings.Lines(ebcdicTables) {
		name, row, found := strings.Cut(strings.TrimRight(line, "\r\n"), "\t")
		if found && !yield(name, row) {
			return
		}
	}
}

func fromRow(number string, row []rune) *Page {
	mixed := number == "930" || number == "939"
	p := newPage("IBM-"+number, familyEBCDIC, func(b byte) rune {
		switch {
		case mixed && (b == ShiftOut || b == ShiftIn):
			return noRune
		case b < firstGraphic:
			return IBM037.runes[b]
		case row[b-firstGraphic] == utf8.RuneError:
			return noRune
		default:
			return row[b-firstGraphic]
		}
	})
	p.mixed = mixed
	return p
}
