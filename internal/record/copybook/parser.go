package copybook

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// An entry is a data description entry, as written.
type entry struct {
	line, level int
	name        string // empty for FILLER
	picture     *picture
	storage
	redefines     string
	occurs        *occurs
	justified     bool
	blankWhenZero bool
	value         string // a literal or figurative constant
	valueRepeats  bool
	independent   bool // level 77
	// knownValues are its VALUE and those of its conditions, as TYPES= would have them.
	knownValues []string
	children    []*entry
}

// storage holds the clauses that a group passes down to its items.
type storage struct {
	usage usage
	sign  *signClause
	sync  bool
}

type signClause struct{ leading, separate bool }

type occurs struct {
	min, max int
	// dependingOn is the counter's name and then its qualifiers, if any.
	dependingOn []string
}

type usage uint8

const (
	usageNational usage = iota + 1
	usageGraphic
	usageDisplay
	// Those above this line are characters.
	usagePacked
	usageSignless // COMP-6
	usageCompact  // COMP-X
	// Those below it are aligned by SYNC.
	usageBinary
	usageNative
	// Those below this one take no PICTURE.
	usageFloat
	usageDouble
	usagePointer
	usagePointer32
	usageIndex
)

var usages = map[string]usage{
	"DISPLAY": usageDisplay, "COMP-3": usagePacked, "PACKED-DECIMAL": usagePacked,
	"COMP": usageBinary, "COMP-4": usageBinary, "BINARY": usageBinary, "COMP-5": usageNative,
	"COMP-1": usageFloat, "COMP-2": usageDouble, "FLOAT-SHORT": usageFloat, "FLOAT-LONG": usageDouble,
	"NATIONAL": usageNational, "DISPLAY-1": usageGraphic, "COMP-6": usageSignless, "COMP-X": usageCompact,
	"POINTER": usagePointer, "POINTER-32": usagePointer32, "INDEX": usageIndex,
}

var (
	// reserved matches the words that start a clause, whether or not we have
	// it, so that none is taken for a name.
	reserved = regexp.MustCompile(`^(PIC|PICTURE|USAGE|DISPLAY(-1)?|COMP(-[0-9NX])?|PACKED-DECIMAL|` +
		`BINARY(-(CHAR|SHORT|INT|LONG|LONG-LONG|DOUBLE|C-LONG))?|FLOAT-(SHORT|LONG|EXTENDED|(BINARY|DECIMAL)-\d+)|` +
		`(UN)?SIGNED-(SHORT|INT|LONG)|((PROCEDURE|FUNCTION|PROGRAM)-)?POINTER(-32)?|INDEX|NATIONAL|UTF-8|OBJECT|` +
		`GROUP-USAGE|DYNAMIC|TYPE|TYPEDEF|SAME|LIKE|BASED|CONSTANT|RENAMES|REDEFINES|OCCURS|DEPENDING|` +
		`ASCENDING|DESCENDING|INDEXED|SIGN|LEADING|TRAILING|SYNC|SYNCHRONIZED|JUST|JUSTIFIED|BLANK|VALUES?|` +
		`IS|GLOBAL|EXTERNAL|VOLATILE|COPY)$`)
	namePattern  = regexp.MustCompile(`^[\pL\d:(#$_][\pL\d:()#$@_-]*$`)
	plainLiteral = regexp.MustCompile(`^(\d+|['"]\w+['"])$`)
	hasLetter    = regexp.MustCompile(`\pL`)
	// valuePattern matches the start of a literal, or a figurative constant.
	valuePattern = regexp.MustCompile(`^([XZNGB]?X?['"]|[-+]?[.,]?\d[\d.,E+-]*$|(ZERO|ZEROE|SPACE|QUOTE|NULL|(LOW|HIGH)-VALUE)S?$)`)
)

func (e *entry) label() string { return cmp.Or(e.name, "FILLER") }

func (e *entry) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %s: %w", e.line, e.label(), fmt.Errorf(format, args...))
}

// know remembers a literal that the entry may hold. e may be nil.
func (e *entry) know(literal string) {
	if bare := strings.Trim(literal, `'"`); e != nil && len(e.knownValues) < 2 && plainLiteral.MatchString(literal) {
		e.knownValues = append(e.knownValues, bare)
	}
}

type parser struct {
	tokens   []token
	position int
	last     *entry // that a condition would belong to
	// needsPeriod is set when a last period may be among the ignored columns,
	// and a clause with it.
	needsPeriod bool
}

// peek returns the next word in its standard spelling, or "" at the end.
func (p *parser) peek() string {
	if p.position == len(p.tokens) {
		return ""
	}
	return strings.Replace(strings.ToUpper(p.tokens[p.position].text), "COMPUTATIONAL", "COMP", 1)
}

// take returns the next word as written.
func (p *parser) take() string {
	p.position++
	return p.tokens[p.position-1].text
}

// accept takes the next word if it is one of words.
func (p *parser) accept(words ...string) bool {
	found := slices.Contains(words, p.peek())
	if found {
		p.position++
	}
	return found
}

// errorf blames the next token.
func (p *parser) errorf(format string, args ...any) error {
	at := p.tokens[min(p.position, len(p.tokens)-1)]
	return fmt.Errorf("line %d: %s", at.line, cmp.Or(at.fault, fmt.Sprintf(format, args...)))
}

func (p *parser) expected(what string) error {
	if p.position == len(p.tokens) {
		return p.errorf("%s is missing at the end", what)
	}
	return p.errorf("%s should be where %.40q is", what, p.tokens[p.position].text)
}

func (p *parser) entries() ([]*entry, error) {
	var entries []*entry
	for p.position < len(p.tokens) {
		if p.accept(".") {
			continue
		}
		if p.accept("EXEC") {
			if err := p.embeddedStatement(); err != nil {
				return nil, err
			}
			continue
		}
		e, err := p.entry()
		if err != nil {
			return nil, err
		}
		if e != nil {
			entries, p.last = append(entries, e), e
		}
	}
	return entries, nil
}

// embeddedStatement passes over the SQL that DCLGEN puts before a record.
func (p *parser) embeddedStatement() error {
	if p.accept("SQL") && p.peek() == "INCLUDE" {
		return p.errorf("INCLUDE is not supported; put the text that it stands for in its place")
	}
	for !p.accept("END-EXEC") {
		if p.peek() == "" {
			return p.expected("END-EXEC")
		}
		p.position++
	}
	return nil
}

// entry returns nil for an entry that takes no storage.
func (p *parser) entry() (*entry, error) {
	const renames, independent, condition = 66, 77, 88
	word := p.peek()
	level, err := strconv.ParseUint(word, 10, 8)
	switch {
	case word == "COPY" || word == "REPLACE":
		return nil, p.errorf("%s is not supported; put the text that it stands for in its place", word)
	case err != nil || len(word) > 2:
		return nil, p.expected("a level number")
	case level == 0 || level > 49 && level != renames && level != independent && level != condition:
		return nil, p.errorf("level %s is not supported; use 01 to 49, 66, 77 or 88", word)
	}
	e := &entry{line: p.tokens[p.position].line, level: int(level)}
	p.position++
	if !p.accept("FILLER") && p.atName() {
		e.name = p.take()
	}
	switch level {
	case renames:
		return nil, p.renames()
	case condition:
		return nil, p.condition()
	case independent:
		e.level, e.independent = 1, true
	}
	for !p.endOfEntry() {
		if err := p.clause(e); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func (p *parser) endOfEntry() bool {
	return p.accept(".") || p.position == len(p.tokens) && !p.needsPeriod
}

func (p *parser) atName() bool {
	word := p.peek()
	return isName(word) && hasLetter.MatchString(word) && !reserved.MatchString(word)
}

// names takes one name or more.
func (p *parser) names() error {
	if !p.atName() {
		return p.expected("a name")
	}
	for p.atName() {
		p.position++
	}
	return nil
}

func (p *parser) renames() error {
	if !p.accept("RENAMES") {
		return p.expected("RENAMES")
	}
	if err := p.names(); err != nil || p.endOfEntry() {
		return err
	}
	return p.expected("a period")
}

func (p *parser) condition() error {
	if !p.accept("VALUE", "VALUES") {
		return p.expected("VALUE")
	}
	for !p.endOfEntry() {
		if valuePattern.MatchString(p.peek()) {
			p.last.know(p.take())
		} else if !p.accept("IS", "ARE", "ALL", "THRU", "THROUGH", "WHEN", "SET", "TO", "FALSE", "&") {
			return p.expected("a value or a period")
		}
	}
	return nil
}

func (p *parser) clause(e *entry) error {
	switch word := p.peek(); {
	case p.accept("PIC", "PICTURE"):
		return p.picture(e)
	case p.accept("USAGE") || usages[word] != 0:
		return p.usage(e)
	case p.accept("REDEFINES"):
		if !p.atName() {
			return p.expected("the name of the item redefined")
		}
		e.redefines = p.take()
	case p.accept("OCCURS"):
		return p.occurs(e)
	case p.accept("SIGN") || word == "LEADING" || word == "TRAILING":
		return p.sign(e)
	case p.accept("SYNC", "SYNCHRONIZED"):
		p.accept("LEFT", "RIGHT")
		e.sync = true
	case p.accept("JUST", "JUSTIFIED"):
		p.accept("RIGHT")
		e.justified = true
	case p.accept("BLANK"):
		p.accept("WHEN")
		if !p.accept("ZERO", "ZEROS", "ZEROES") {
			return p.expected("ZERO")
		}
		e.blankWhenZero = true
	case p.accept("VALUE", "VALUES"):
		p.accept("IS", "ARE")
		e.valueRepeats = p.accept("ALL")
		if !valuePattern.MatchString(p.peek()) {
			return p.expected("a value")
		}
		e.value = p.take()
		e.know(e.value)
	case p.accept("GROUP-USAGE"):
		return p.usage(e)
	case p.accept("IS", "GLOBAL", "EXTERNAL", "VOLATILE"): // these do not bear on the layout
	case !hasLetter.MatchString(word):
		return p.expected("the period that ends " + e.label())
	default:
		return p.errorf("%s: %.40q is not a supported clause; describe the same bytes with PIC X(n)", e.label(), word)
	}
	return nil
}

func (p *parser) picture(e *entry) (err error) {
	p.accept("IS")
	if p.peek() == "" || p.peek() == "." {
		return p.expected("a picture")
	}
	if e.picture != nil {
		return p.errorf("%s has two pictures", e.label())
	}
	if e.picture, err = parsePicture(p.peek()); err != nil {
		return p.errorf("%s: PIC %.40s: %v", e.label(), p.peek(), err)
	}
	p.position++
	return nil
}

func (p *parser) usage(e *entry) error {
	p.accept("IS")
	found := usages[p.peek()]
	switch {
	case found == 0:
		return p.errorf("%s: USAGE %.40s is not supported; describe the same bytes with PIC X(n)", e.label(), p.peek())
	case e.usage != 0:
		return p.errorf("%s has two usages", e.label())
	}
	e.usage = found
	p.position++
	return nil
}

func (p *parser) sign(e *entry) error {
	p.accept("IS")
	e.sign = &signClause{leading: p.accept("LEADING")}
	if !e.sign.leading && !p.accept("TRAILING") {
		return p.expected("LEADING or TRAILING")
	}
	if e.sign.separate = p.accept("SEPARATE"); e.sign.separate {
		p.accept("CHARACTER")
	}
	return nil
}

func (p *parser) count() (int, error) {
	n, err := strconv.Atoi(p.peek())
	if err != nil || n < 0 || n > recfm.MaxRecord {
		return 0, p.expected("a number of occurrences")
	}
	p.position++
	return n, nil
}

func (p *parser) occurs(e *entry) (err error) {
	if e.occurs != nil {
		return p.errorf("%s has two OCCURS clauses", e.label())
	}
	o := &occurs{}
	e.occurs = o
	if o.max, err = p.count(); err != nil {
		return err
	}
	ranged := p.accept("TO")
	if ranged {
		o.min = o.max
		if o.max, err = p.count(); err != nil {
			return err
		}
	}
	p.accept("TIMES")
	for more := true; more && err == nil; {
		switch {
		case p.accept("DEPENDING"):
			p.accept("ON")
			o.dependingOn, err = p.qualifiedName()
		case p.accept("ASCENDING", "DESCENDING", "INDEXED"):
			p.accept("KEY", "BY")
			p.accept("IS")
			err = p.names()
		default:
			more = false
		}
	}
	switch {
	case err != nil:
		return err
	case o.max == 0 || o.min > o.max:
		return p.errorf("%s: OCCURS allows no occurrence", e.label())
	case ranged && o.dependingOn == nil:
		return p.expected("DEPENDING ON")
	}
	return nil
}

func (p *parser) qualifiedName() (names []string, err error) {
	for more := true; more; more = p.accept("OF", "IN") {
		if !p.atName() {
			return nil, p.expected("a name")
		}
		names = append(names, p.take())
	}
	return names, nil
}

// isName counts characters itself, because a counted repeat of all letters takes
// many milliseconds to compile, in every program that imports this package.
func isName(word string) bool {
	const longest = 128
	return utf8.RuneCountInString(word) <= longest && namePattern.MatchString(word)
}
