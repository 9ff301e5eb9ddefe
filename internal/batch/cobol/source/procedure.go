package source

import (
	"slices"
	"strings"
)

// verbs begin a statement, or a part of one that can be read by itself.
var verbs = strings.Fields(`. ACCEPT ADD ALLOCATE ALTER CALL CANCEL CLOSE COMPUTE CONTINUE DELETE DISPLAY DIVIDE
	ELSE ENTRY EVALUATE EXIT FREE GENERATE GO GOBACK IF INITIALIZE INSPECT MERGE MOVE MULTIPLY OPEN PERFORM READ
	RELEASE RETURN REWRITE SEARCH SET SORT START STOP STRING SUBTRACT UNSTRING WHEN WRITE`)

func (p *parser) procedure() {
	for !p.atEndOfProgram() {
		verb := p.take().text
		var operands phrase
		for !p.atEndOfProgram() && !slices.Contains(verbs, p.peek()) {
			operands = append(operands, p.operand())
		}
		p.statement(verb, operands)
	}
}

func (p *parser) statement(verb string, ph phrase) {
	program := p.program
	switch verb {
	case "PROCEDURE":
		program.Entries[0].Parameters = ph.refs()
	case "ENTRY":
		program.Entries = append(program.Entries, Entry{ph.at(0).name(), ph.refs()})
	case "MOVE":
		p.moveStatement(ph)
	case "READ", "RETURN":
		p.move(program.file(ph.at(0).text).Area(), ph.after("INTO").at(0).Ref)
	case "WRITE", "REWRITE", "RELEASE":
		p.write(ph)
	case "SORT", "MERGE":
		p.sort(ph)
	case "START":
		p.useKeys(ph)
	case "CALL":
		p.call(ph)
	case "STRING", "UNSTRING":
		p.scatter(ph, verb == "STRING")
	case "SET":
		p.set(ph)
	case "ADD", "SUBTRACT", "INITIALIZE":
		p.useAll(ph, Initialized) // a group in arithmetic means CORRESPONDING
	case "INSPECT", "ACCEPT":
		p.useAll(ph, Examined)
		p.meetAll(ph, ph.firstRef())
	case "DISPLAY":
		p.useAll(ph, Mentioned)
		p.meetAll(ph, Ref{})
	case "EVALUATE":
		p.subject, p.searchesAll = ph.firstRef(), false
		p.condition(ph, Ref{})
	case "SEARCH":
		p.subject, p.searchesAll = Ref{}, ph.has("ALL")
	case "WHEN":
		p.condition(ph, p.subject)
		p.searchKeys(ph)
	default:
		p.condition(ph, Ref{})
	}
}

func (p *parser) useAll(ph phrase, manner Manner) {
	for _, r := range ph.refs() {
		p.use(r, manner)
	}
}

// useKeys passes over keys of characters, which order as stored whatever they hold.
func (p *parser) useKeys(ph phrase) {
	for _, r := range ph.refs() {
		if r.isNumber() {
			p.use(r, Mentioned)
		}
	}
}

// meetAll notes the hexadecimal literals that stand for bytes anywhere in an item.
func (p *parser) meetAll(ph phrase, r Ref) {
	r.Unplaced = true
	for _, o := range ph {
		if o.isHex() {
			p.meet(r, o.from, Examined)
		}
	}
}

func (p *parser) moveStatement(ph phrase) {
	sources, targets := ph.cut("TO")
	for _, to := range targets.refs() {
		switch from := sources.at(len(sources) - 1); {
		case sources.has("CORR", "CORRESPONDING") && from.Item != nil:
			p.moveCorresponding(from.Item, to.Item)
		case sources.has("ALL") && !from.isHex():
			p.use(to, Blanked)
		default:
			p.assign(from, to)
		}
	}
}

func (p *parser) assign(from operand, to Ref) {
	switch {
	case from.Item != nil:
		p.move(from.Ref, to)
	case from.isConstant():
		p.meet(to, from.from, Blanked)
	default:
		p.use(to, Examined)
	}
}

// move notes a MOVE of one item to another. Between elementary items it converts
// a number; any other copies bytes.
func (p *parser) move(from, to Ref) {
	if from.Item == nil || to.Item == nil {
		return
	}
	manner := Spelled
	if from.Kind == Group || to.Kind == Group || !from.isNumber() && !to.isNumber() {
		manner = Mentioned
		p.program.Moves = append(p.program.Moves, Move{from, to})
	}
	p.use(from, manner)
	p.use(to, manner)
}

func (p *parser) alias(a, b Ref) {
	p.program.Moves = append(p.program.Moves, Move{a, b}, Move{b, a})
}

func (p *parser) moveCorresponding(from, to *Item) {
	for _, a := range from.Children {
		for _, b := range to.Children {
			switch {
			case a.Name != b.Name || a.Name == "FILLER" || a.redefines || b.redefines || a.occurs > 0 || b.occurs > 0:
			case a.Kind == Group && b.Kind == Group:
				p.moveCorresponding(a, b)
			default:
				p.move(a.Whole(), b.Whole())
			}
		}
	}
}

func (p *parser) write(ph phrase) {
	record := ph.at(0).Ref
	if record.Item == nil || record.file == nil {
		return
	}
	if ph.has("FROM") {
		p.assign(ph.after("FROM").at(0), record)
	}
	record.file.Prints = record.file.Prints || ph.has("BEFORE", "AFTER")
}

func (p *parser) sort(ph phrase) {
	p.useKeys(ph)
	work := p.program.file(ph.at(0).text).Area()
	inputs, _ := ph.after("USING").cut("GIVING", "OUTPUT")
	for _, o := range inputs {
		p.move(p.program.file(o.text).Area(), work)
	}
	for _, o := range ph.after("GIVING") {
		p.move(work, p.program.file(o.text).Area())
	}
}

func (p *parser) call(ph phrase) {
	call := Call{Dynamic: ph.at(0).Item != nil, through: ph.at(0).Item}
	if !call.Dynamic {
		call.Names = []string{ph.at(0).name()}
	}
	arguments, _ := ph.after("USING").cut("RETURNING", "GIVING")
	for i, o := range arguments {
		switch {
		case arguments.at(i-1).text == "ADDRESS" && o.Item != nil:
			p.program.Exposed = append(p.program.Exposed, o.Ref)
		case o.Item != nil || o.isConstant() || slices.Contains([]string{"OMITTED", "LENGTH", "ADDRESS", "FUNCTION", "NULL"}, o.text):
			call.Arguments = append(call.Arguments, o.Ref)
			p.use(o.Ref, Mentioned)
		}
	}
	p.program.Calls = append(p.program.Calls, call)
}

// scatter notes STRING and UNSTRING, which move bytes to or from places in one
// item that are known only as the program runs.
func (p *parser) scatter(ph phrase, gathers bool) {
	sources, targets := ph.cut("INTO")
	p.useAll(ph, Examined)
	if gathers {
		whole := targets.firstRef()
		whole.Unplaced = true
		for _, part := range sources.refs() {
			p.move(part, whole)
		}
		p.meetAll(ph, whole)
		return
	}
	whole := sources.firstRef()
	whole.Unplaced = true
	for _, part := range targets.refs() {
		if !part.isNumber() {
			p.move(whole, part)
		}
	}
	p.meetAll(ph, whole)
}

func (p *parser) set(ph phrase) {
	targets, sources := ph.cut("TO")
	based, exposed := targets.after("ADDRESS").firstRef(), sources.after("ADDRESS").firstRef()
	switch {
	case based.Item != nil && exposed.Item != nil:
		exposed.Length = based.Length
		p.alias(based, exposed)
	case based.Item != nil:
		p.program.Based = append(p.program.Based, based)
	case exposed.Item != nil:
		p.program.Exposed = append(p.program.Exposed, exposed)
	default:
		p.useAll(ph, Mentioned)
	}
}

// condition reads any statement in which constants are compared with the item
// before them or, failing that, with subject or the item after them.
func (p *parser) condition(ph phrase, subject Ref) {
	if subject.Item == nil {
		subject = ph.firstRef()
	}
	for i, o := range ph {
		switch {
		case o.Item != nil:
			subject = o.Ref
			p.use(subject, Mentioned)
		case o.isConstant():
			p.meet(subject, o.from, Examined)
		case o.text == "NUMERIC" || strings.HasPrefix(o.text, "ALPHABETIC"):
			p.use(subject, Examined)
		case slices.Contains([]string{"<", ">", "LESS", "GREATER"}, o.text):
			p.order(ph[:i], ph[i+1:])
		}
	}
}

// order notes the operands on either side of a relation.
func (p *parser) order(before, after phrase) {
	for slices.Contains([]string{"IS", "NOT"}, before.at(len(before)-1).text) {
		before = before[:len(before)-1]
	}
	for slices.Contains([]string{"=", "THAN", "OR", "EQUAL", "TO"}, after.at(0).text) {
		after = after[1:]
	}
	left, right := before.at(len(before)-1).Ref, after.at(0).Ref
	// The left one may serve further relations, as in A > B AND C.
	marked := left
	if marked.Item == nil {
		marked = right
	}
	p.noteOrdering(marked, left, right)
}

// searchKeys notes the relations of SEARCH ALL, which order although they say EQUAL.
func (p *parser) searchKeys(ph phrase) {
	for refs := ph.refs(); p.searchesAll && len(refs) >= 2; refs = refs[2:] {
		p.noteOrdering(refs[1], refs[0], refs[1])
	}
	p.searchesAll = false
}

func (p *parser) noteOrdering(marked Ref, operands ...Ref) {
	for _, r := range operands {
		if r.Item != nil && !r.isNumber() && !marked.isNumber() && !r.Unplaced {
			p.program.Orderings = append(p.program.Orderings, Ordering{r, marked})
		}
	}
}
