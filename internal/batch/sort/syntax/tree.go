// Package syntax reads the sort's control statements, SYMNAMES and ICETOOL's
// operators. It knows no data set, record length or code page, so it can check
// a deck before its job starts.
package syntax

import (
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
)

// Limits on the statements of one sort, or on one TOOLIN.
const (
	MaxPosition   = 32767   // the last byte of a field, or of a record that is built
	MaxCharacters = 500_000 // in all operands
	MaxNesting    = 64      // of parentheses
	MaxKeyBytes   = 4092
	MaxSymbols    = 100_000
)

// RDW is the length of the descriptor word that starts a variable record.
const RDW = 4

// An Action is what a deck does with its input.
type Action string

// The actions, as the listing names them.
const (
	Sort  Action = "SORT"
	Merge Action = "MERGE"
	Copy  Action = "COPY"
)

// A Deck is the statements of one sort. What they leave out is nil or zero.
type Deck struct {
	Action        Action
	Keys          []Key
	Filter        *Filter
	Inrec, Outrec *Reformat
	Sum           *Sum
	Outfils       []*Outfil
	Join          *Join
	Options
	Extent
}

// An Extent is what the fields that are named say of a record.
type Extent struct {
	// Reach is the last position in any field.
	Reach int
	// DataAtStart means that a field reads the first four bytes as no descriptor word is read.
	DataAtStart bool
}

// Options are what OPTION, RECORD and PARM set.
type Options struct {
	Skip, StopAfter int64
	Memory          int64
	// Type is F or V, and Length the record length, for an input that has none.
	Type   string
	Length int

	ShortFails, ShortCompares, CutLong bool // VLSHRT, VLSCMP, VLLONG
	ZerosEqual, SignedSums             bool // NOSZERO, NZDPRINT
	NoReset, InPlace, NoList           bool // NORESET, VSAMIO, NOLIST
	// The return codes that these events give.
	Overflow, Padding, Truncation, EmptyOutput, EmptyOutfil int
}

// A Field is p,m,f. Its Offset counts from 0.
type Field struct {
	Pos            cards.Pos
	Offset, Length int
	Format         number.Format
}

// End returns the field's last position.
func (f Field) End() int { return f.Offset + f.Length }

// A Key is a field to order by.
type Key struct {
	Field
	Descending bool
}

// A Constant is C'…' or X'…', perhaps repeated.
type Constant struct {
	Pos cards.Pos
	// Text is UTF-8 or, if Hex, the bytes themselves.
	Text   string
	Hex    bool
	Repeat int
}

// A Filter is INCLUDE or OMIT.
type Filter struct {
	Condition
	Omit bool
}

// A Condition is an All, an Any or a Test.
type Condition interface{ condition() }

type (
	// All holds if each of its conditions does, and so if it has none.
	All []Condition
	// Any holds if one of its conditions does.
	Any []Condition
	// A Test compares a field with another, a constant or a number. If it has
	// none of those it is the NUM test.
	Test struct {
		Field
		Comparison cards.Comparison
		Other      *Field
		Constant   *Constant
		Number     *number.Value
	}
)

func (All) condition()  {}
func (Any) condition()  {}
func (Test) condition() {}

// A Reformat is what INREC, OUTREC or OUTFIL does to a record: one Change, or
// IFTHEN clauses.
type Reformat struct {
	Change
	Clauses []Clause
	Length  int // IFOUTLEN
}

// A Change is one of BUILD, OVERLAY and FINDREP, or nothing.
type Change struct {
	Pos            cards.Pos
	Build, Overlay []Item
	Replace        *Replace
}

// A Clause is one IFTHEN.
type Clause struct {
	Change
	When      When
	Condition Condition
	HitNext   bool
	Group     Group
}

// When is the kind of a Clause. Clauses come in this order, but for WhenAny,
// which mixes with WhenTest.
type When uint8

// The kinds of clause.
const (
	WhenInit When = iota
	WhenGroup
	WhenTest
	WhenAny
	WhenNone
)

// A Group is the operands of WHEN=GROUP.
type Group struct {
	Begin, End Condition
	Key        *Field
	Records    int64
	Push       []Item
}

// A Replace is FINDREP.
type Replace struct {
	Pairs [][2]Constant
	// The positions to search, the most replacements and the longest result; 0 if not given.
	Start, End, Times, MaxLength int
	Truncate, NoShift            bool
}

// An Item is one part of a record that is built.
type Item struct {
	Pos    cards.Pos
	Column int // 0 if it follows the item before
	Content
}

// Content is what an Item holds: a Constant, or one of the types below.
type Content interface{ content() }

type (
	// Bytes is a field as it is, or translated: LTOU, UTOL or HEX.
	Bytes struct {
		Field
		Translation string
	}
	// Rest is a variable record from an offset to its end.
	Rest struct{ Offset int }
	// A Lookup is CHANGE. Each Set, and Otherwise, is a Constant or Bytes.
	Lookup struct {
		Field
		Width     int
		Find      []Constant
		Set       []Content
		Otherwise Content
	}
	// A Computed is an edited or converted number.
	Computed struct {
		*Expression
		Edit number.Edit
	}
	// A Sequence is SEQNUM.
	Sequence struct {
		Start, Step int64
		Restart     *Field
		Edit        number.Edit
	}
	// NewLines ends a record, so many times.
	NewLines int
	// A Figure is a number that a report or a group keeps.
	Figure struct {
		Kind FigureKind
		// Running figures cover the report so far, not the page or the section.
		Running bool
		Field   Field
		Add     int64
		Edit    number.Edit
	}
)

func (Constant) content() {}
func (Bytes) content()    {}
func (Rest) content()     {}
func (Lookup) content()   {}
func (Computed) content() {}
func (Sequence) content() {}
func (NewLines) content() {}
func (Figure) content()   {}

// A FigureKind is the name of a Figure.
type FigureKind string

// The figures.
const (
	Page        FigureKind = "PAGE"
	Count       FigureKind = "COUNT"
	Total       FigureKind = "TOTAL"
	Minimum     FigureKind = "MIN"
	Maximum     FigureKind = "MAX"
	Average     FigureKind = "AVG"
	GroupNumber FigureKind = "ID"
	GroupRecord FigureKind = "SEQ"
)

// An Expression is a Field, or an Operator between two others, or else a Value.
type Expression struct {
	Field       *Field
	Operator    string
	Left, Right *Expression
	Value       number.Value
}

// A Sum is the SUM statement. With no fields it only drops records.
type Sum struct {
	Pos    cards.Pos
	Fields []Field
}

// An Outfil is one OUTFIL statement.
type Outfil struct {
	Pos cards.Pos
	// DDs is empty if it serves the sort's usual output.
	DDs                 []string
	First, Last, Accept int64
	Filter              *Filter
	Save                bool
	Reformat            *Reformat
	// SplitBy deals so many records to each DD in turn; with SplitOnce the last keeps the rest.
	SplitBy             int64
	SplitOnce           bool
	Repeat              int64
	ToFixed, ToVariable bool
	Fill, Trim          *Constant
	Empty               *int // NULLOFL
	Report              *Report
}

// A Report is the operands that make an OUTFIL a report.
type Report struct {
	Lines                                    int
	Header, Trailer, PageHeader, PageTrailer []Item
	Sections                                 []Section
	NoDetail, NoControl                      bool
}

// A Section is one field of SECTIONS.
type Section struct {
	Field
	Skip            int
	NewPage         bool
	Header, Trailer []Item
}

// A Join is JOINKEYS, JOIN and REFORMAT.
type Join struct {
	Pos   cards.Pos
	Files [2]*JoinFile
	// Unpaired says whose unmatched records are kept, and Only that no others are.
	Unpaired [2]bool
	Only     bool
	Fields   []JoinField
	Fill     *Constant
}

// A JoinFile is one JOINKEYS statement.
type JoinFile struct {
	Pos             cards.Pos
	DD, Control     string
	Keys            []Key
	Sorted, NoCheck bool
	Filter          *Filter
	StopAfter       int64
	Type            string
}

// A JoinField is a field of REFORMAT: the indicator, or part of a file's
// record, which runs to its end if Length is 0.
type JoinField struct {
	Field
	File      int
	Indicator bool
}
