package copybook

import (
	"cmp"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Compiler settles what COBOL leaves to each implementation.
//
//	                 IBM                  GnuCOBOL, -std=ibm, little-endian
//	COMP-5           big-endian           little-endian; one byte up to 2 digits
//	COMP-1, COMP-2   hexadecimal          IEEE, little-endian
//	POINTER          4 bytes              8 bytes
//	SYNC             8-byte binary on 4   on 8; ignored on a group
//	slack in a table ends each element    precedes each element's last field
//	ASCII signs      {A-I and }J-R        0-9 and p-y
type Compiler string

// The compilers.
const (
	IBM      Compiler = "IBM"
	GnuCOBOL Compiler = "GNUCOBOL"
)

func (c Compiler) other() Compiler {
	if c == IBM {
		return GnuCOBOL
	}
	return IBM
}

// A Float is a form of COMP-1 and COMP-2.
type Float string

// The forms: IBM's hexadecimal and IEEE 754, each in both byte orders.
const (
	HexBig     Float = "HEX-BE"
	HexLittle  Float = "HEX-LE"
	IEEEBig    Float = "IEEE-BE"
	IEEELittle Float = "IEEE-LE"
)

func (f Float) hexadecimal() bool  { return f == HexBig || f == HexLittle }
func (f Float) littleEndian() bool { return f == HexLittle || f == IEEELittle }

// A Placement says where the fields after a DEPENDING ON table lie.
type Placement string

// The placements.
const (
	Slide Placement = "SLIDE" // right after the occurrences that there are
	Fixed Placement = "FIXED" // where they would if the table were full
)

// Options settle a layout.
type Options struct {
	// Page is the code page of the records. It defaults to ASCII.
	Page *codepage.Page
	// PageGuessed asks for a warning about characters that another EBCDIC page
	// would read otherwise.
	PageGuessed bool
	// Characters means that a field of UTF-8 records takes so many characters,
	// not bytes.
	Characters bool
	// Compiler defaults to IBM for what could have come from a mainframe:
	// records in EBCDIC, or wholly of characters. For others it is GnuCOBOL.
	Compiler Compiler
	// Float defaults to the compiler's.
	Float Float
	// Placement defaults to Fixed if Compiler is given as GnuCOBOL, and else to Slide.
	Placement Placement
	// Redefines names the items, or level-01 records, to use in place of the
	// first description of the same bytes. One that Types names too is the only
	// type of record that a Writer keeps.
	Redefines []string
	// Types chooses a description for each record: a field's name, and then
	// cases VALUE=ITEM. A VALUE is text, a number, X'hex', or * for any other.
	// ITEM+ITEM chooses in two places at once.
	Types []string
	// Separator goes between the cells of CSV that is written. It defaults to a comma.
	Separator byte
}

// settled returns the options with their defaults.
func (o Options) settled(holdsBinary bool) Options {
	if o.Placement == "" && o.Compiler == GnuCOBOL {
		o.Placement = Fixed
	}
	if o.Compiler == "" && !o.Page.EBCDIC() && holdsBinary {
		o.Compiler = GnuCOBOL
	}
	if o.Float == "" && o.Compiler == GnuCOBOL {
		o.Float = IEEELittle
	}
	o.Page, o.Compiler = cmp.Or(o.Page, codepage.ASCII), cmp.Or(o.Compiler, IBM)
	o.Float, o.Placement = cmp.Or(o.Float, HexBig), cmp.Or(o.Placement, Slide)
	o.Separator = cmp.Or(o.Separator, ',')
	return o
}
