// Package flow finds which bytes of a file's records are packed or binary, from
// what a run unit does with them.
//
// An FD often says no more than PIC X(300). So each byte of a record area is
// followed forward, through READ INTO, MOVE and CALL, to all that it can reach, and
// backward to all that it can have come from. Every field met on the way that the
// program uses is evidence of what the byte is. Evidence both ways is a conflict.
// A byte with none is only passed on, and any treatment is right so long as it is
// the same in the file that it comes from and in the one that it goes to.
//
// The order of statements is ignored, so the errors are toward conflicts, which are
// refused, and not toward wrong values.
package flow

import (
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cobol/source"
)

// evidence is a set of things that a byte is known to be.
type evidence uint8

const (
	text     evidence = 1 << iota
	sign              // a zoned digit that bears the sign; also text
	binary            // in a packed or binary field that is used
	declared          // in one that may not be
	floating
	unknown // it could be anything
)

// A fact is evidence about every occurrence of some bytes.
type fact struct {
	source.Ref
	evidence
}

type direction int

const (
	forward direction = iota
	backward
)

// An area is a source.Area, with all that is known of it.
type area struct {
	// moves lead out of it, in each direction: From is always the near end.
	moves [2][]source.Move
	facts []fact
	files []*file // those whose record area it is
	bytes []evidence
}

// A Graph is the flow of bytes in a run unit.
type Graph struct {
	// GaveUp says that LayoutOf has met too many moves to follow, and so may have been wrong.
	GaveUp bool

	programs []*source.Program
	areas    map[*source.Area]*area
	// carriers are the items that, taken whole, are moved to or from binary fields.
	carriers map[*source.Item]bool
}

// New builds the graph of some programs. isForeign says whether a name is that of a
// module whose source is not among them.
func New(programs []*source.Program, isForeign func(name string) bool) *Graph {
	g := &Graph{programs: programs, areas: map[*source.Area]*area{}, carriers: map[*source.Item]bool{}}
	var exposed, based []source.Ref
	externals := map[string]*source.Item{}
	for _, program := range programs {
		for _, move := range program.Moves {
			g.add(move.From, move.To)
		}
		for _, call := range program.Calls {
			g.addCall(call, isForeign)
		}
		for _, record := range program.Records {
			g.addRecord(record, externals)
		}
		exposed, based = append(exposed, program.Exposed...), append(based, program.Based...)
	}
	// Pointers are not followed: any of them may lead anywhere that one can.
	for _, a := range exposed {
		for _, b := range based {
			a.Unplaced = true
			g.alias(a, b)
		}
	}
	g.findCarriers()
	for _, program := range programs {
		for _, use := range program.Uses {
			g.addUse(use)
		}
	}
	return g
}

func (g *Graph) area(r source.Ref) *area {
	if g.areas[r.Area] == nil {
		g.areas[r.Area] = &area{}
	}
	return g.areas[r.Area]
}

func (g *Graph) add(from, to source.Ref) {
	a, b := g.area(from), g.area(to)
	a.moves[forward] = append(a.moves[forward], source.Move{From: from, To: to})
	b.moves[backward] = append(b.moves[backward], source.Move{From: to, To: from})
}

func (g *Graph) alias(a, b source.Ref) {
	g.add(a, b)
	g.add(b, a)
}

func (g *Graph) note(r source.Ref, e evidence) {
	a := g.area(r)
	a.facts = append(a.facts, fact{r, e})
}

func (g *Graph) addRecord(record *source.Item, externals map[string]*source.Item) {
	for field := range record.Fields(true) {
		if field.Kind >= source.Binary {
			g.note(field.Whole(), declared)
		}
	}
	if record.Area.Doubt != "" {
		g.note(record.Whole(), unknown)
	}
	if name := record.Area.External; name != "" && externals[name] == nil {
		externals[name] = record
	} else if name != "" {
		g.alias(externals[name].Whole(), record.Whole())
	}
}

func (g *Graph) addCall(call source.Call, isForeign func(string) bool) {
	for _, program := range g.programs {
		for _, entry := range program.Entries {
			if slices.Contains(call.Names, entry.Name) {
				g.addArguments(call.Arguments, entry.Parameters)
			}
		}
	}
	if !slices.ContainsFunc(call.Names, isForeign) {
		return
	}
	for _, argument := range call.Arguments {
		if argument.Item != nil && argument.Kind == source.Characters && argument.Parent == nil {
			g.note(argument, unknown)
		}
	}
}

func (g *Graph) addArguments(arguments, parameters []source.Ref) {
	for i, argument := range arguments[:min(len(arguments), len(parameters))] {
		if argument.Item != nil {
			g.alias(argument, parameters[i])
		}
	}
}

// findCarriers follows moves from item to item, where the rest of the package goes
// by bytes. An item is no carrier just because a record that overlaps it is one.
func (g *Graph) findCarriers() {
	for _, way := range []direction{forward, backward} {
		next := map[*source.Item][]*source.Item{}
		for _, a := range g.areas {
			for _, move := range a.moves[way] {
				next[move.From.Item] = append(next[move.From.Item], move.To.Item)
			}
		}
		reached := map[*source.Item]bool{}
		var waiting []*source.Item
		for it := range next {
			if it.HoldsBinary() {
				waiting = append(waiting, it)
			}
		}
		for i := 0; i < len(waiting); i++ {
			for _, it := range next[waiting[i]] {
				if !reached[it] {
					reached[it], g.carriers[it] = true, true
					waiting = append(waiting, it)
				}
			}
		}
	}
}

// addUse decides what a use is evidence of. Characters are evidence of text only
// where they are not a mere container, as a record or a carrier is.
func (g *Graph) addUse(use source.Use) {
	isField := use.Kind != source.Group
	switch {
	case use.Kind >= source.Binary || use.Kind == source.Digits && !use.Modified:
		g.addField(use.Item)
	case use.Manner == source.Spelled && !use.Unplaced:
		g.note(use.Ref, text)
	case use.Manner >= source.Blanked && !isField && !use.Modified:
		g.addCleared(use)
	case g.carriers[use.Item] || use.HoldsBinary():
	case use.Manner == source.Examined, use.Manner == source.Mentioned && isField && use.Parent != nil:
		g.note(use.Ref, text)
	}
}

// addCleared notes the fields of a group that is filled with blanks, or initialized.
func (g *Graph) addCleared(use source.Use) {
	for field := range use.Fields(false) {
		switch {
		case field.Kind != source.Characters && use.Manner == source.Initialized,
			field.Kind == source.Characters && !g.carriers[use.Item] && !g.carriers[field] && !field.IsRedefined():
			g.addField(field)
		}
	}
}

func (g *Graph) addField(field *source.Item) {
	switch field.Kind {
	case source.Float:
		g.note(field.Whole(), binary|floating)
	case source.Binary:
		g.note(field.Whole(), binary)
	default:
		g.note(field.Whole(), text)
	}
	if field.Sign > 0 {
		g.note(source.Ref{Item: field, Start: field.Sign - 1, Length: 1}, text|sign)
	}
}
