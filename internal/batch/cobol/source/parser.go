package source

import (
	"slices"
)

type parser struct {
	*Unit
	at      int
	program *Program
	// values are the literals that the program puts in each item.
	values map[*Item][]string
	// subject is that of the last EVALUATE, and searchesAll is set by SEARCH ALL.
	subject     Ref
	searchesAll bool
}

func (p *parser) done() bool { return p.at >= len(p.tokens) }

func (p *parser) tokenAt(i int) token {
	if i < 0 || i >= len(p.tokens) {
		return token{start: len(p.text), end: len(p.text)}
	}
	return p.tokens[i]
}

func (p *parser) peek() string { return p.tokenAt(p.at).text }

func (p *parser) take() token {
	p.at++
	return p.tokenAt(p.at - 1)
}

// accept takes the next token if it is one of words.
func (p *parser) accept(words ...string) bool {
	found := slices.Contains(words, p.peek())
	if found {
		p.at++
	}
	return found
}

// sees reports whether the next tokens are words.
func (p *parser) sees(words ...string) bool {
	for i, word := range words {
		if p.tokenAt(p.at+i).text != word {
			return false
		}
	}
	return true
}

func (p *parser) atEndOfSentence() bool { return p.done() || p.peek() == "." }

func (p *parser) atEndOfProgram() bool {
	return p.done() || p.peek() == "PROGRAM-ID" || p.peek() == "FUNCTION-ID" || p.sees("END", "PROGRAM") || p.sees("END", "FUNCTION")
}

func (p *parser) atDivision(names ...string) bool {
	return p.atEndOfProgram() || p.tokenAt(p.at+1).text == "DIVISION" && slices.Contains(names, p.peek())
}

func (p *parser) programs() {
	var outer *Program
	for !p.done() {
		switch {
		case p.accept("PROGRAM-ID", "FUNCTION-ID"):
			p.accept(".")
			p.program = &Program{outer: outer, nameAt: p.at, items: map[string][]*Item{}}
			p.program.Entries = []Entry{{Name: p.take().name()}}
			p.Programs = append(p.Programs, p.program)
			p.divisions()
			outer = p.program
		case p.atEndOfProgram() && outer != nil:
			outer = outer.outer
			p.at++
		default:
			p.at++
		}
	}
}

func (p *parser) divisions() {
	p.values = map[*Item][]string{}
	shared := p.environment()
	p.data()
	for _, files := range shared {
		p.shareAreas(files)
	}
	p.procedure()
	for i := range p.program.Calls {
		if call := &p.program.Calls[i]; call.Dynamic {
			call.Names = p.values[call.through]
		}
	}
}

// A configuration has the positions, as tokens, of the parts of an environment
// division. 0 means that there is no such part.
type configuration struct {
	division, section        int // the periods that end their headers
	specialNames, repository int // likewise
	computer, computerEnd    int // the whole OBJECT-COMPUTER paragraph
	next                     int // the first token after the division
	collates                 bool
}

var paragraphs = []string{"SOURCE-COMPUTER", "OBJECT-COMPUTER", "SPECIAL-NAMES", "REPOSITORY", "INPUT-OUTPUT", "FILE-CONTROL", "DATA", "PROCEDURE"}

// environment returns the names of the files in each SAME RECORD AREA clause.
func (p *parser) environment() (shared [][]string) {
	c := &p.program.configuration
	for !p.atDivision("DATA", "PROCEDURE") {
		switch p.take().text {
		case "ENVIRONMENT":
			c.division = p.at + 1
		case "CONFIGURATION":
			c.section = p.at + 1
		case "SPECIAL-NAMES":
			c.specialNames = p.at
		case "REPOSITORY":
			c.repository = p.at
		case "OBJECT-COMPUTER":
			c.computer = p.at - 1
			for !p.atEndOfProgram() && !slices.Contains(paragraphs, p.peek()) {
				word := p.take().text
				c.collates = c.collates || word == "SEQUENCE"
			}
			c.computerEnd = p.at
		case "SELECT":
			p.selectEntry()
		case "SAME":
			var names []string
			for sharesRecords := p.accept("RECORD"); sharesRecords && !p.atEndOfSentence() && p.peek() != "SAME"; {
				names = append(names, p.take().text)
			}
			shared = append(shared, names)
		}
	}
	c.next = p.at
	return shared
}

func (p *parser) selectEntry() {
	p.accept("NOT")
	p.accept("OPTIONAL")
	file := &File{Name: p.take().text}
	p.program.Files = append(p.program.Files, file)
	for !p.atEndOfSentence() {
		file.Lines = file.Lines || p.sees("LINE", "SEQUENTIAL")
		if p.take().text == "ASSIGN" {
			p.accept("TO")
			p.accept("EXTERNAL")
			if next := p.tokenAt(p.at + 1); next.isLiteral() { // after a device, such as DISK
				p.at++
			}
			file.Assign = p.take().value()
		}
	}
}

func (p *parser) shareAreas(names []string) {
	var first Ref
	for _, name := range names {
		switch area := p.program.file(name).Area(); {
		case first.Item == nil:
			first = area
		case area.Item != nil:
			p.alias(first, area)
		}
	}
}

// file finds one of the program's files, or of those that contain it, or nil.
func (p *Program) file(name string) *File {
	for ; p != nil; p = p.outer {
		if i := slices.IndexFunc(p.Files, func(f *File) bool { return f.Name == name }); i >= 0 {
			return p.Files[i]
		}
	}
	return nil
}

// Area returns the longest record of a file. Its Item is nil if there is none.
func (f *File) Area() (longest Ref) {
	if f == nil {
		return longest
	}
	for _, record := range f.Records {
		if record.Size > longest.Length {
			longest = record.Whole()
		}
	}
	return longest
}
