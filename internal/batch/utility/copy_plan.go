package utility

import (
	"cmp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A copyStep copies members from some libraries to one.
type copyStep struct {
	output string // a DD name
	inputs []input
	// With neither of these, every member is copied.
	selected []selection
	excluded []string
}

type input struct {
	ddName  string
	replace bool
}

// A selection is a member, or a mask in which * and % stand for characters.
type selection struct {
	mask, newName string
	replace       bool
}

// copyWords are the full spellings of IEBCOPY's operations and keywords. Load
// modules and aliases mean nothing here, so all kinds of copy are one.
var copyWords = map[string]string{
	"C": "COPY", "COPYGRP": "COPY", "CG": "COPY", "COPYGROUP": "COPY", "CP": "COPY", "COPYMOD": "COPY", "CM": "COPY",
	"S": "SELECT", "E": "EXCLUDE", "A": "ALTERMOD", "I": "INDD", "O": "OUTDD", "M": "MEMBER",
}

var copyOperations = []string{"COPY", "SELECT", "EXCLUDE", "ALTERMOD", "COPYGRP", "COPYGROUP", "COPYMOD", "C", "S", "E", "A", "CG", "CP", "CM"}

func inFull(word string) string { return cmp.Or(copyWords[word], word) }

// CheckCopy returns the first fault in IEBCOPY's PARM and control statements, and
// the DD names that they use.
func CheckCopy(parm string, lines []cards.Line) (ddNames []string, err error) {
	steps, err := planCopy(parm, lines)
	for _, step := range steps {
		ddNames = append(ddNames, step.output)
		for _, in := range step.inputs {
			ddNames = append(ddNames, in.ddName)
		}
	}
	slices.Sort(ddNames)
	return slices.Compact(ddNames), err
}

func planCopy(parm string, lines []cards.Line) (steps []copyStep, err error) {
	options := strings.Split(strings.ToUpper(parm), ",")
	statements, err := readStatements(lines, copyOperations)
	if err != nil {
		return nil, err
	}
	for _, st := range statements {
		if steps, err = addCopyStatement(steps, st); err != nil {
			return nil, err
		}
	}
	if len(steps) == 0 {
		steps = []copyStep{{}}
	}
	for i := range steps {
		step := &steps[i]
		step.output = cmp.Or(step.output, "SYSUT2")
		if step.inputs == nil && slices.Contains(options, "COMPRESS") {
			step.inputs = []input{{ddName: step.output}}
		} else if step.inputs == nil {
			step.inputs = []input{{ddName: "SYSUT1"}}
		}
		for j := range step.inputs {
			step.inputs[j].replace = step.inputs[j].replace || slices.Contains(options, "REPLACE")
		}
	}
	return steps, nil
}

func addCopyStatement(steps []copyStep, st statement) ([]copyStep, error) {
	st.operation = inFull(st.operation)
	switch last := len(steps) - 1; {
	case st.operation == "COPY":
		steps = append(steps, copyStep{})
	case st.operation == "ALTERMOD":
		return nil, cards.Errorf(st.pos, "ALTERMOD is not supported, since there are no load modules; remove it")
	case st.operation != "" && st.operation != "SELECT" && st.operation != "EXCLUDE":
		return nil, unknown(st.pos, st.operation, "IEBCOPY", "statement", copyOperations[:3])
	case last < 0:
		return nil, cards.Errorf(st.pos, "a COPY statement must come first")
	case st.operation != "":
		return steps, steps[last].addMembers(st)
	case steps[last].inputs != nil: // INDD= alone starts another step to the same output
		steps = append(steps, copyStep{output: steps[last].output})
	}
	st.operation = "COPY"
	return steps, steps[len(steps)-1].addLibraries(st)
}

// spread gives each value that stands alone the key before it, so that MEMBER=A,B
// is MEMBER=(A,B).
func spread(operands []operand) (all []operand) {
	key := ""
	for _, o := range operands {
		if o.key == "" {
			all = append(all, operand{key, o.value})
			continue
		}
		key = inFull(o.key)
		for _, item := range o.items() {
			all = append(all, operand{key, item})
		}
	}
	return all
}

func (c *copyStep) addLibraries(st statement) (err error) {
	for _, o := range spread(st.operands) {
		switch {
		case o.key == "OUTDD" && c.output == "":
			c.output, err = o.name("a DD", plainName)
		case o.key == "OUTDD":
			err = cards.Errorf(o.pos, "a COPY statement has one output; start another for this one")
		case o.key == "INDD":
			var in input
			if in.ddName, err = o.item(0).name("a DD", plainName); err == nil {
				in.replace, err = replaces(o.value, 1, "INDD=((ddname,R))")
			}
			c.inputs = append(c.inputs, in)
		case o.key != "LIST" && o.key != "MAXBLK" && o.key != "MINBLK":
			err = o.unknownIn(st, "OUTDD", "INDD", "LIST")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// replaces reports whether the i'th and last item of a value is R.
func replaces(v value, i int, form string) (bool, error) {
	option := v.item(i)
	if len(v.list) > i+1 || !option.isEmpty() && option.text != "R" {
		return false, cards.Errorf(option.pos, "only R, to replace, belongs here: %s", form)
	}
	return !option.isEmpty(), nil
}

func (c *copyStep) addMembers(st statement) error {
	if len(st.operands) == 0 {
		return cards.Errorf(st.pos, "write %s MEMBER=(member,...)", st.operation)
	}
	for _, o := range spread(st.operands) {
		if o.key != "MEMBER" {
			return o.unknownIn(st, "MEMBER")
		}
		s, err := parseSelection(o.value)
		switch {
		case err != nil:
			return err
		case st.operation == "SELECT":
			c.selected = append(c.selected, s)
		case o.list != nil:
			return cards.Errorf(o.pos, "EXCLUDE takes only names")
		default:
			c.excluded = append(c.excluded, s.mask)
		}
	}
	return nil
}

func parseSelection(v value) (s selection, err error) {
	if s.mask, err = v.item(0).name("a member", nameMask); err != nil {
		return s, err
	}
	if renamed := v.item(1); !renamed.isEmpty() {
		if !plainName.MatchString(s.mask) {
			return s, cards.Errorf(renamed.pos, "members that are chosen by a mask cannot be renamed")
		}
		if s.newName, err = renamed.name("a member", plainName); err != nil {
			return s, err
		}
	}
	s.replace, err = replaces(v, 2, "MEMBER=((name,newname,R))")
	return s, err
}
