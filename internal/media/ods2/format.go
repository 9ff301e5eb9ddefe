package ods2

import (
	"fmt"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

type organization byte

const sequential organization = 0

func (o organization) String() string {
	return nameOf(byte(o), "SEQ", "REL", "IDX", "DIR")
}

type format byte

const (
	undefined format = iota
	fixed
	variable
	withControl // VFC
	stream
	streamLF
	streamCR
)

func (f format) String() string {
	return nameOf(byte(f), "UNDEFINED", "FIXED", "VARIABLE", "VFC", "STREAM", "STREAM-LF", "STREAM-CR")
}

func nameOf(code byte, names ...string) string {
	if int(code) < len(names) {
		return names[code]
	}
	return fmt.Sprint("TYPE ", code)
}

// Bits of FAT$B_RATTRIB.
const (
	fortranControl = 1 << iota
	impliedControl
	printControl
	noSpan
)

func (h *header) organization() organization { return organization(h.block[recordType] >> 4) }
func (h *header) format() format             { return format(h.block[recordType] & 0xF) }
func (h *header) has(flags byte) bool        { return h.block[recordFlags]&flags != 0 }

// opaque reports whether a file's records are laid out in a way we do not know.
func (h *header) opaque() bool { return h.organization() != sequential || h.format() > streamCR }

func (h *header) carriage() string {
	switch {
	case h.has(fortranControl):
		return "FORTRAN"
	case h.has(impliedControl):
		return "RETURN"
	case h.has(printControl):
		return "PRINT"
	default:
		return "NONE"
	}
}

// pageMark is what we keep in a header's reserved area, which is for applications.
const pageMark, pageMarkWords = "CP%05d ", 4

// setCodePage records one that VMS would not take for granted, in a new header.
func (h *header) setCodePage(name string) {
	if page, err := codepage.Lookup(name); err == nil && page != codepage.Latin1 && page != codepage.ASCII {
		const start = headerEnd - pageMarkWords
		h.block[accessArea], h.block[reservedArea] = start, start
		h.putText(2*start, 2*pageMarkWords, fmt.Sprintf(pageMark, page.CCSID()))
	}
}

// codePage gives Latin-1 for DEC's multinational set, which differs in five letters.
func (h *header) codePage() *codepage.Page {
	var ccsid int
	if _, err := fmt.Sscanf(string(h.block[2*int(h.block[reservedArea]):2*headerEnd]), pageMark, &ccsid); err == nil {
		if page := codepage.ByCCSID(ccsid); page != nil {
			return page
		}
	}
	return codepage.Latin1
}

func (h *header) attributes() recfm.Attributes {
	a := recfm.Attributes{CodePage: h.codePage().Name()}
	switch f := h.format(); {
	case h.opaque():
		a.RECFM, a.LRECL = "F", BlockSize
	case f == undefined:
		a.RECFM, a.LRECL = "U", BlockSize
	case f == fixed:
		// Some writers fill in only one of the two sizes.
		a.RECFM, a.LRECL = "F", h.word(recordSize)
		if a.LRECL == 0 {
			a.LRECL = h.word(maxRecordSize)
		}
	case f >= stream && h.has(fortranControl|impliedControl):
		a.RECFM = "TEXT"
	default:
		a.RECFM = "V"
	}
	return a
}
