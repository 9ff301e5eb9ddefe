package codepage

import (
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
	for number, national := range nationalPages {
		pages[number] = variant("IBM-"+number, IBM037, national)
	}
	for number, euro := range euroPages {
		pages[number] = variant("IBM-"+number, pages[euro.base], euro.changes)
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

type changes map[byte]rune

func variant(name string, base *Page, changed changes) *Page {
	return newPage(name, familyEBCDIC, func(b byte) rune {
		if r, ok := changed[b]; ok {
			return r
		}
		return base.runes[b]
	})
}

// nationalPages lists where each page that x/text lacks differs from 037.
var nationalPages = map[string]changes{
	"273": {
		0x43: '{', 0x4A: 'Ä', 0x4F: '!', 0x59: '~', 0x5A: 'Ü', 0x5F: '^', 0x63: '[', 0x6A: 'ö', 0x7C: '§', 0xA1: 'ß',
		0xB0: '¢', 0xB5: '@', 0xBA: '¬', 0xBB: '|', 0xC0: 'ä', 0xCC: '¦', 0xD0: 'ü', 0xDC: '}', 0xE0: 'Ö', 0xEC: '\\',
		0xFC: ']',
	},
	"277": {
		0x47: '}', 0x4A: '#', 0x4F: '!', 0x5A: '¤', 0x5B: 'Å', 0x5F: '^', 0x67: '$', 0x6A: 'ø', 0x70: '¦', 0x7B: 'Æ',
		0x7C: 'Ø', 0x80: '@', 0x9C: '{', 0x9E: '[', 0x9F: ']', 0xA1: 'ü', 0xB0: '¢', 0xBA: '¬', 0xBB: '|', 0xC0: 'æ',
		0xD0: 'å', 0xDC: '~',
	},
	"278": {
		0x43: '{', 0x47: '}', 0x4A: '§', 0x4F: '!', 0x51: '`', 0x5A: '¤', 0x5B: 'Å', 0x5F: '^', 0x63: '#', 0x67: '$',
		0x6A: 'ö', 0x79: 'é', 0x7B: 'Ä', 0x7C: 'Ö', 0x9F: ']', 0xA1: 'ü', 0xB0: '¢', 0xB5: '[', 0xBA: '¬', 0xBB: '|',
		0xC0: 'ä', 0xCC: '¦', 0xD0: 'å', 0xDC: '~', 0xEC: '@',
	},
	"280": {
		0x44: '{', 0x48: '\\', 0x4A: '°', 0x4F: '!', 0x51: ']', 0x54: '}', 0x58: '~', 0x5A: 'é', 0x5F: '^', 0x6A: 'ò',
		0x79: 'ù', 0x7B: '£', 0x7C: '§', 0x90: '[', 0xA1: 'ì', 0xB0: '¢', 0xB1: '#', 0xB5: '@', 0xBA: '¬', 0xBB: '|',
		0xC0: 'à', 0xCD: '¦', 0xD0: 'è', 0xDD: '`', 0xE0: 'ç',
	},
	"284": {
		0x49: '¦', 0x4A: '[', 0x5A: ']', 0x69: '#', 0x6A: 'ñ', 0x7B: 'Ñ', 0xA1: '¨', 0xB0: '¢', 0xBA: '^', 0xBB: '!',
		0xBD: '~',
	},
	"285": {
		0x4A: '$', 0x5B: '£', 0xA1: '‾', 0xB0: '¢', 0xB1: '[', 0xBA: '^', 0xBC: '~',
	},
	"297": {
		0x44: '@', 0x48: '\\', 0x4A: '°', 0x4F: '!', 0x51: '{', 0x54: '}', 0x5A: '§', 0x5F: '^', 0x6A: 'ù', 0x79: 'µ',
		0x7B: '£', 0x7C: 'à', 0x90: '[', 0xA0: '`', 0xA1: '¨', 0xB0: '¢', 0xB1: '#', 0xB5: ']', 0xBA: '¬', 0xBB: '|',
		0xBD: '~', 0xC0: 'é', 0xD0: 'è', 0xDD: '¦', 0xE0: 'ç',
	},
	"500": {
		0x4A: '[', 0x4F: '!', 0x5A: ']', 0x5F: '^', 0xB0: '¢', 0xBA: '¬', 0xBB: '|',
	},
}

// euroPages lists where each page with the euro sign differs from an older one.
var euroPages = map[string]struct {
	base    string
	changes changes
}{
	"1141": {"273", changes{0x9F: '€'}},
	"1142": {"277", changes{0x5A: '€'}},
	"1143": {"278", changes{0x5A: '€', 0x71: '\\', 0xE0: 'É'}},
	"1144": {"280", changes{0x9F: '€'}},
	"1145": {"284", changes{0x9F: '€'}},
	"1146": {"285", changes{0x9F: '€', 0xA1: '¯'}},
	"1147": {"297", changes{0x9F: '€'}},
	"1148": {"500", changes{0x9F: '€'}},
	"1149": {"37", changes{
		0x4A: 'Þ', 0x4F: '!', 0x5A: 'Æ', 0x5F: 'Ö', 0x79: 'ð', 0x7C: 'Ð', 0x8C: '`', 0x8E: '{', 0x9C: '}', 0x9E: ']',
		0x9F: '€', 0xA1: 'ö', 0xAC: '@', 0xAE: '[', 0xB0: '¢', 0xBA: '¬', 0xBB: '|', 0xBE: '\\', 0xC0: 'þ', 0xCC: '~',
		0xD0: 'æ', 0xE0: '´', 0xEC: '^',
	}},
}
