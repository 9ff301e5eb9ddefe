package source

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
)

// The names that Adapt adds to a program. The runner supplies the function.
const (
	alphabetName  = "ZVSAM-EBCDIC"
	orderFunction = "ZVSAM-ORDER"
)

// An adapter collects changes to a unit's tokens. None adds or removes a line, so
// the compiler's messages still point into the source.
type adapter struct {
	*parser
	alphabet *step.Alphabet
	layoutOf func(Ref) *step.Layout
	replaced map[int]string
}

// Adapt returns the text to compile. Its first program can be called by the name
// member, as a load module can. If alphabet is not nil, the text is for data in it:
//
//   - Characters compare in the order of the code page. An operand that has packed or
//     binary bytes, as layoutOf says, is marked so that those compare as they are.
//   - Hexadecimal literals, and characters outside ASCII, are spelled in the alphabet.
//   - COMP-5 becomes COMP, which has z/OS's byte order.
func (u *Unit) Adapt(member string, alphabet *step.Alphabet, layoutOf func(Ref) *step.Layout) (string, error) {
	a := adapter{&parser{Unit: u}, alphabet, layoutOf, map[int]string{}}
	if len(u.Programs) > 0 && u.Programs[0].Entries[0].Name != member && a.tokenAt(u.Programs[0].nameAt+1).text != "AS" {
		a.append(u.Programs[0].nameAt, fmt.Sprintf("AS %q", member))
	}
	for _, program := range u.Programs {
		// IBM's compilers pass over a missing period here.
		if a.tokenAt(program.nameAt+2).text == "DIVISION" {
			a.append(program.nameAt, ".")
		}
	}
	if alphabet != nil {
		if err := a.adaptToAlphabet(); err != nil {
			return "", err
		}
	}
	var text strings.Builder
	done := 0
	for _, i := range slices.Sorted(maps.Keys(a.replaced)) {
		t := a.tokenAt(i)
		text.WriteString(u.text[done:t.start] + a.replaced[i])
		done = t.end
	}
	return text.String() + u.text[done:], nil
}

func (a *adapter) spelling(i int) string {
	if text, changed := a.replaced[i]; changed {
		return text
	}
	return a.text[a.tokenAt(i).start:a.tokenAt(i).end]
}

func (a *adapter) append(i int, text string)  { a.replaced[i] = a.spelling(i) + " " + text }
func (a *adapter) prepend(i int, text string) { a.replaced[i] = text + " " + a.spelling(i) }

func (a *adapter) adaptToAlphabet() error {
	var ordinals []string
	for _, b := range a.alphabet.ToProgram.Bytes {
		ordinals = append(ordinals, strconv.Itoa(int(b)+1))
	}
	order := strings.Join(ordinals, " ")
	for i, t := range a.tokens {
		switch {
		case usageOf(t.text) == "COMP-5":
			a.replaced[i] = "COMP"
		case (t.text == "EBCDIC" || t.text == "NATIVE") && (a.tokenAt(i-2).text == "ALPHABET" || a.tokenAt(i-3).text == "ALPHABET"):
			a.replaced[i] = order
		case t.isCharacters() && strings.ContainsFunc(t.text, func(r rune) bool { return r >= utf8.RuneSelf }):
			if err := a.spellCharacters(i); err != nil {
				return err
			}
		}
	}
	marked := false
	for _, program := range a.Programs {
		for _, h := range program.Hexes {
			a.spellHex(h)
		}
		marked = a.markOrderings(program) || marked
	}
	for _, program := range a.Programs {
		if program.outer == nil {
			a.configure(&program.configuration, order, marked)
		}
	}
	return nil
}

func (a *adapter) spellCharacters(i int) error {
	spelled, err := a.alphabet.Spell(a.tokens[i].value())
	if err != nil {
		return fmt.Errorf("the literal %s: %w; change it, or give the data's own page with --codepage", a.tokens[i].text, err)
	}
	a.replaced[i] = fmt.Sprintf(`X"%X"`, spelled)
	return nil
}

func (a *adapter) spellHex(h Hex) {
	stored, err := hex.DecodeString(a.tokenAt(h.token).value())
	if err != nil {
		return
	}
	layout := new(step.Layout)
	if h.Item != nil && !h.Unplaced {
		layout = a.layoutOf(h.Ref)
	}
	spelled := make([]byte, len(stored))
	a.alphabet.ToProgram.Record(spelled, stored, layout, step.Span{End: len(stored)})
	a.replaced[h.token] = fmt.Sprintf(`X"%X"`, spelled)
}

// markOrderings wraps operands in the order function, whose second argument lists
// the start and the end of each binary field.
func (a *adapter) markOrderings(program *Program) bool {
	marked := map[int]bool{}
	for _, o := range program.Orderings {
		var bounds strings.Builder
		for _, field := range a.layoutOf(o.Ref).Binary {
			fmt.Fprintf(&bounds, "%d %d ", field.Start, field.End)
		}
		if bounds.Len() > 0 && !marked[o.operand.from] {
			marked[o.operand.from] = true
			a.prepend(o.operand.from, "FUNCTION "+orderFunction+" (")
			a.append(o.operand.to-1, fmt.Sprintf(`, "%s.")`, bounds.String()))
		}
	}
	return len(marked) > 0
}

// configure adds clauses to the configuration section, and any headers that they need.
func (a *adapter) configure(c *configuration, order string, marked bool) {
	var missing string
	add := func(paragraph int, header, clause string) {
		if paragraph == 0 {
			missing += fmt.Sprintf(" %s. %s.", header, clause)
		} else if slices.Contains(paragraphs, a.tokenAt(paragraph+1).text) {
			a.append(paragraph, clause+".")
		} else {
			a.append(paragraph, clause)
		}
	}
	if !c.collates {
		for i := c.computer; i < c.computerEnd; i++ {
			a.replaced[i] = ""
		}
		add(0, "OBJECT-COMPUTER", "ANY-COMPUTER PROGRAM COLLATING SEQUENCE IS "+alphabetName)
		add(c.specialNames, "SPECIAL-NAMES", "ALPHABET "+alphabetName+" IS "+order)
	}
	if marked {
		add(c.repository, "REPOSITORY", "FUNCTION "+orderFunction)
	}
	switch {
	case c.section > 0:
		a.append(c.section, missing)
	case c.division > 0:
		a.append(c.division, "CONFIGURATION SECTION."+missing)
	default:
		a.prepend(c.next, "ENVIRONMENT DIVISION. CONFIGURATION SECTION."+missing)
	}
}
