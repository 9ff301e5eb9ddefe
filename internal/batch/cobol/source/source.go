// Package source reads a COBOL source, as cobc -E leaves it, for what a job must
// know of it: its files, its data items, where it moves their bytes, and what it
// calls. It also adapts the text to EBCDIC data.
//
// It is no compiler. It passes over what it does not need or understand, and
// finding fault with a program is left to cobc.
package source

// A Unit is one source file.
type Unit struct {
	// Programs are in the order in which they begin, nested ones included.
	Programs []*Program

	text   string
	tokens []token
}

// A Program is one PROGRAM-ID.
type Program struct {
	// Entries are the program itself and then its ENTRY statements.
	Entries []Entry
	Files   []*File
	// Records are its items of level 01 and 77.
	Records []*Item

	Moves []Move
	Uses  []Use
	Calls []Call
	// Exposed items have their address taken, and Based ones are given an address.
	Exposed, Based []Ref
	// Orderings are the operands of comparisons that ask which is greater.
	Orderings []Ordering
	Hexes     []Hex

	outer         *Program
	items         map[string][]*Item
	nameAt        int // a token
	configuration configuration
}

// An Entry is a name that can be called.
type Entry struct {
	Name       string
	Parameters []Ref
}

// A File is a SELECT with its FD or SD.
type File struct {
	Name string
	// Assign is the name in its ASSIGN clause.
	Assign  string
	Records []*Item
	IsSort  bool
	Lines   bool // LINE SEQUENTIAL
	// Prints is true if it has LINAGE, or is written with ADVANCING.
	Prints bool
}

// A Move copies bytes as they are.
type Move struct{ From, To Ref }

// A Use is a mention of an item that says something of what it holds.
type Use struct {
	Ref
	Manner Manner
}

// A Manner is how an item is used.
type Manner uint8

// The manners.
const (
	Mentioned   Manner = iota
	Examined           // its characters are looked at, or built up
	Spelled            // it meets a literal or a number, so it must be characters
	Blanked            // MOVE SPACES
	Initialized        // each field is given a value of its own kind
)

// A Call is a CALL statement.
type Call struct {
	// Names are the literal or, for CALL identifier, those known to be put in it.
	Names   []string
	Dynamic bool
	// Arguments has a zero Ref for each that is no data item.
	Arguments []Ref

	through *Item
}

// An Ordering is an operand of a comparison.
type Ordering struct {
	Ref
	// operand is the one to mark, which need not be Ref.
	operand Ref
}

// A Hex is a hexadecimal literal, and the item that it meets, if there is one.
type Hex struct {
	Ref
	token int
}

// Parse reads preprocessed text.
func Parse(text string) *Unit {
	u := &Unit{text: text, tokens: tokenize(text)}
	p := parser{Unit: u}
	p.programs()
	return u
}

// Mentions reports whether a word, given in upper case, is in the source.
func (u *Unit) Mentions(word string) bool {
	for _, t := range u.tokens {
		if t.text == word {
			return true
		}
	}
	return false
}

// Names returns each literal of characters, as the name of a program.
func (u *Unit) Names() (names []string) {
	for _, t := range u.tokens {
		if t.isCharacters() {
			names = append(names, t.name())
		}
	}
	return names
}
