package utility

import (
	"slices"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// Limits on IEBGENER's statements. The MAX operands of GENERATE set none.
const (
	maxLocation = 32760
	maxFields   = 4095 // in one RECORD statement
)

// An output is SYSUT2 itself, or one member of it under one or more names.
type output struct {
	names  []string
	groups []group
}

// A group is a run of records that are edited alike. It ends with the record that
// has its identifier or, without one, with the input.
type group struct {
	last   *identifier
	fields []field // none to copy the records as they are
}

type identifier struct {
	text           value
	offset, length int
}

// A field moves a piece of the input record, or a literal, to the output record.
type field struct {
	pos              cards.Pos
	length, from, to int // offsets count from 0
	literal          *value
	conversion       conversion
}

type conversion string

const (
	packedToZoned conversion = "PZ"
	zonedToPacked conversion = "ZP"
)

// end is the offset after the field in the output record.
func (f *field) end() int {
	switch f.conversion {
	case packedToZoned:
		return f.to + 2*f.length - 1
	case zonedToPacked:
		return f.to + f.length/2 + 1
	}
	return f.to + f.length
}

// A generPlan is IEBGENER's outputs in order. With none it makes a plain copy.
type generPlan []output

var generOperations = []string{"GENERATE", "MEMBER", "RECORD", "LABELS", "EXITS"}

// CheckGener returns the first fault in IEBGENER's control statements.
func CheckGener(lines []cards.Line) error {
	_, err := planGener(lines)
	return err
}

func planGener(lines []cards.Line) (plan generPlan, err error) {
	statements, err := readStatements(lines, generOperations)
	if err != nil {
		return nil, err
	}
	for _, st := range statements {
		switch st.operation {
		case "GENERATE":
			err = checkGenerate(st)
		case "MEMBER":
			err = plan.addMember(st)
		case "RECORD":
			err = plan.addGroup(st)
		case "LABELS":
			err = checkLabels(st)
		case "EXITS":
			err = cards.Errorf(st.pos, "EXITS is not supported, since there are no exit routines; edit the records with SORT or a program in --steplib")
		default:
			err = unknown(st.pos, st.operation, "IEBGENER", "statement", generOperations)
		}
		if err != nil {
			return nil, err
		}
	}
	if last := len(plan) - 1; last >= 0 && plan[last].groups == nil {
		plan[last].groups = []group{{}}
	}
	return plan, nil
}

func checkGenerate(st statement) error {
	known := []string{"MAXNAME", "MAXFLDS", "MAXGPS", "MAXLITS"}
	for _, o := range st.operands {
		if o.key == "DBCS" && o.text != "NO" {
			return cards.Errorf(o.pos, "DBCS is not supported; remove it to treat double-byte characters as bytes")
		} else if o.key != "DBCS" && !slices.Contains(known, o.key) {
			return o.unknownIn(st, known...)
		}
	}
	return nil
}

func checkLabels(st statement) error {
	if len(st.operands) != 1 || st.operands[0].key != "DATA" || st.operands[0].text != "NO" {
		return cards.Errorf(st.pos, "only LABELS DATA=NO is supported, since user labels are not copied; give a tape its own with USERLABELS in --dd")
	}
	return nil
}

// checkReachable refuses a statement that no record could get to.
func (o *output) checkReachable(st statement) error {
	if len(o.groups) == 0 || o.groups[len(o.groups)-1].last == nil {
		return cards.Errorf(st.pos, "the statements before this one take all the input; end their records with RECORD IDENT=")
	}
	return nil
}

func (p *generPlan) addMember(st statement) error {
	if len(st.operands) != 1 || st.operands[0].key != "NAME" {
		return cards.Errorf(st.pos, "write MEMBER NAME=member, or NAME=(member,alias,...)")
	}
	if n := len(*p); n > 0 {
		if (*p)[0].names == nil {
			return cards.Errorf(st.pos, "MEMBER comes before the RECORD statements for its records")
		}
		if err := (*p)[n-1].checkReachable(st); err != nil {
			return err
		}
	}
	var member output
	for _, item := range st.operands[0].items() {
		name, err := item.name("a member", plainName)
		if err != nil {
			return err
		}
		member.names = append(member.names, name)
	}
	*p = append(*p, member)
	return nil
}

func (p *generPlan) addGroup(st statement) (err error) {
	if len(*p) == 0 {
		*p = generPlan{{}}
	}
	out := &(*p)[len(*p)-1]
	if len(out.groups) > 0 {
		if err := out.checkReachable(st); err != nil {
			return err
		}
	}
	var g group
	for _, o := range st.operands {
		switch {
		case o.key == "IDENT" && g.last == nil:
			g.last, err = parseIdentifier(o.value)
		case o.key == "FIELD" && len(g.fields) < maxFields:
			var f field
			f, err = parseField(o.value)
			g.fields = append(g.fields, f)
		case o.key == "IDENT" || o.key == "FIELD":
			err = cards.Errorf(o.pos, "a RECORD statement has at most one IDENT and %d FIELD operands", maxFields)
		case o.key == "IDENTG" || o.key == "LABELS":
			err = cards.Errorf(o.pos, "%s is not supported; RECORD takes IDENT and FIELD", o.key)
		default:
			err = o.unknownIn(st, "IDENT", "FIELD")
		}
		if err != nil {
			return err
		}
	}
	out.groups = append(out.groups, g)
	return nil
}

func parseIdentifier(v value) (*identifier, error) {
	if len(v.list) != 3 || !v.list[1].literal {
		return nil, cards.Errorf(v.pos, "write IDENT=(length,'text',location)")
	}
	length, err := v.list[0].number("a length", 0, maxLocation)
	if err != nil {
		return nil, err
	}
	location, err := v.list[2].number("a location", 0, maxLocation)
	if err != nil {
		return nil, err
	}
	return &identifier{text: v.list[1], offset: location - 1, length: length}, checkLiteral(v.list[1], length)
}

func checkLiteral(literal value, length int) error {
	if n := utf8.RuneCountInString(literal.text); n > length {
		return cards.Errorf(literal.pos, "the literal has %d characters, but its length is given as %d", n, length)
	}
	return nil
}

func parseField(v value) (f field, err error) {
	const longestNumber = 16380
	if len(v.items()) > 4 {
		return f, cards.Errorf(v.pos, "write FIELD=(length,input location or 'literal',conversion,output location)")
	}
	f.pos, f.conversion = v.pos, conversion(v.item(2).text)
	longest := maxLocation
	switch f.conversion {
	case "", zonedToPacked:
	case packedToZoned:
		longest = longestNumber
	default:
		return f, cards.Errorf(v.item(2).pos, "the conversion %.8s is not supported; there are PZ (packed to zoned) and ZP", f.conversion)
	}
	if f.length, err = v.item(0).number("a length", cards.Width, longest); err != nil {
		return f, err
	}
	location, err := v.item(3).number("a location", 1, maxLocation)
	if err != nil {
		return f, err
	}
	f.to = location - 1
	if source := v.item(1); source.literal {
		f.literal = &source
		return f, checkLiteral(source, f.length)
	}
	location, err = v.item(1).number("a location", 1, maxLocation)
	f.from = location - 1
	return f, err
}
