package syntax

import (
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A Kind says what an operand takes in its parentheses.
type Kind int

// The kinds of operand. Names lose any /password and come out in upper case.
const (
	Flag    Kind = iota // nothing: REPLACE
	Number              // decimal, X'..' or B'..', from Low to High
	Word                // any constant, in upper case; one of Choices, if those are given
	Text                // any constant, in its own case: keys and URLs
	DDName              // a DD name
	Name                // a data set name
	DataSet             // a Name, perhaps with a generation or member: A.B(+1)
	Pattern             // a DataSet in which * and % may stand
	List                // the operands in Sub: DATA(NAME(X) CISZ(4096))
	Lists               // a list of such lists: OBJECTS((A NEWNAME(B)) (C))
	Any                 // anything or nothing, unchecked, as one value
)

// An Operand is a row in a command's table.
type Operand struct {
	Keyword string
	Short   []string // other spellings
	Kind    Kind
	// Min and Max bound the number of values. Min defaults to 1, Max to Min.
	Min, Max int
	// Low and High bound a Number. A High of 0 means no bound.
	Low, High int64
	Choices   []string
	Sub       []Operand
	// Group names a set of operands of which at most one may be given.
	Group string
	// Required demands this operand or, if it has a Group, one of those.
	Required bool
	// Positional operands come first, without their keyword: DELETE (A B).
	Positional bool
	// Unsupported makes the operand an error, and says what to do instead.
	Unsupported string
}

func (o *Operand) spellings() []string { return append([]string{o.Keyword}, o.Short...) }

func (o *Operand) counts() (least, most int) {
	least = max(o.Min, 1)
	return least, max(o.Max, least)
}

// CheckTable reports a spelling that two operands of a table share.
func CheckTable(table []Operand) error {
	seen := map[string]string{}
	for i := range table {
		operand := &table[i]
		for _, spelling := range operand.spellings() {
			if other, taken := seen[spelling]; taken {
				return fmt.Errorf("%s spells both %s and %s", spelling, other, operand.Keyword)
			}
			seen[spelling] = operand.Keyword
		}
		if err := CheckTable(operand.Sub); err != nil {
			return fmt.Errorf("%s: %w", operand.Keyword, err)
		}
	}
	return nil
}

// A Value is one constant of an operand.
type Value struct {
	Pos  cards.Pos
	Form Form
	// Text is the constant as its Kind normalises it. For a Text operand in Hex
	// or Binary form it holds bytes that no code page applies to.
	Text   string
	Number int64
}

// An Arg is an operand as it was given.
type Arg struct {
	*Operand
	Pos    cards.Pos
	Values []Value
	Lists  []*Args // one for a List, any number for Lists
}

// Args are the checked operands of a command or of a List. Methods take an
// operand's full Keyword, and give a zero result if it was left out. A nil
// *Args has no operands.
type Args struct {
	Pos   cards.Pos
	Given []Arg // in the order written
}

// Get returns an operand, or nil.
func (a *Args) Get(keyword string) *Arg {
	return a.find(func(arg Arg) bool { return arg.Keyword == keyword })
}

func (a *Args) find(match func(Arg) bool) *Arg {
	if a != nil {
		if i := slices.IndexFunc(a.Given, match); i >= 0 {
			return &a.Given[i]
		}
	}
	return nil
}

// Has reports whether an operand was given.
func (a *Args) Has(keyword string) bool { return a.Get(keyword) != nil }

// Which returns the keyword given from an exclusive group, or "".
func (a *Args) Which(group string) string {
	if arg := a.find(func(arg Arg) bool { return arg.Group == group }); arg != nil {
		return arg.Keyword
	}
	return ""
}

// Values returns an operand's values.
func (a *Args) Values(keyword string) []Value {
	if arg := a.Get(keyword); arg != nil {
		return arg.Values
	}
	return nil
}

// Value returns an operand's first value.
func (a *Args) Value(keyword string) Value {
	if values := a.Values(keyword); len(values) > 0 {
		return values[0]
	}
	return Value{}
}

// Text returns the text of an operand's first value.
func (a *Args) Text(keyword string) string { return a.Value(keyword).Text }

// Texts returns the text of each of an operand's values.
func (a *Args) Texts(keyword string) []string {
	var texts []string
	for _, value := range a.Values(keyword) {
		texts = append(texts, value.Text)
	}
	return texts
}

// Number returns the i'th value of a Number operand, or absent if it has none.
func (a *Args) Number(keyword string, i int, absent int64) int64 {
	if values := a.Values(keyword); i < len(values) {
		return values[i].Number
	}
	return absent
}

// Sub returns the operands of a List, or nil.
func (a *Args) Sub(keyword string) *Args {
	if arg := a.Get(keyword); arg != nil && len(arg.Lists) > 0 {
		return arg.Lists[0]
	}
	return nil
}

// Errorf returns an error that a listing shows with a caret under the operand,
// or under the start of the list if that was left out.
func (a *Args) Errorf(keyword, format string, args ...any) *cards.Error {
	var pos cards.Pos
	if arg := a.Get(keyword); arg != nil {
		pos = arg.Pos
	} else if a != nil {
		pos = a.Pos
	}
	return cards.Errorf(pos, format, args...).WithID("IDC3226I", "INCONSISTENT PARAMETERS INVOLVING '%s'", keyword)
}
