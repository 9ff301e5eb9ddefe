package syntax

import (
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// Bind checks a command's items against its table of operands. Name is the
// command's full name. The error is a *cards.Error.
func Bind(c *Command, name string, table []Operand) (*Args, error) {
	args, err := bind(name, c.Verb.Pos, c.Items, table)
	if err != nil {
		return nil, err
	}
	return args, nil
}

func bind(owner string, pos cards.Pos, items []Item, table []Operand) (*Args, *cards.Error) {
	args := &Args{Pos: pos}
	for i := range table {
		if operand := &table[i]; operand.Positional && len(items) > 0 {
			values := items[:1]
			if items[0].Form == Parens {
				values = items[0].List
			}
			arg, err := bindArg(operand, Item{Pos: items[0].Pos, HasList: true, List: values})
			if err != nil {
				return nil, err
			}
			args.Given, items = append(args.Given, arg), items[1:]
		}
	}
	for _, item := range items {
		operand := Find(table, strings.ToUpper(item.Text))
		if operand == nil || item.Form != Bare {
			return nil, unknown(owner, item, table)
		}
		if err := args.admit(operand, item); err != nil {
			return nil, err
		}
		arg, err := bindArg(operand, item)
		if err != nil {
			return nil, err
		}
		args.Given = append(args.Given, arg)
	}
	return args, args.checkRequired(owner, table)
}

// Find returns the operand that a word in upper case spells, or nil.
func Find(table []Operand, word string) *Operand {
	for i := range table {
		if o := &table[i]; !o.Positional && (o.Keyword == word || slices.Contains(o.Short, word)) {
			return o
		}
	}
	return nil
}

func improperKeyword(item Item, format string, args ...any) *cards.Error {
	return cards.Errorf(item.Pos, format, args...).WithID("IDC3211I", "KEYWORD '%.44s' IS IMPROPER", strings.ToUpper(shown(Item{Text: item.Text})))
}

func unknown(owner string, item Item, table []Operand) *cards.Error {
	if item.Form != Bare {
		return improperItem(item, "a keyword of %s belongs here; check the parentheses before it", owner)
	}
	if err := cards.Placeholder(item.Text, item.Pos); err != nil {
		return improperKeyword(item, "%s", err.Text)
	}
	word := strings.ToUpper(item.Text)
	var known []string
	for i := range table {
		operand := &table[i]
		if Find(operand.Sub, word) != nil {
			return improperKeyword(item, "%s belongs inside the parentheses of %s; check the parentheses before it", word, operand.Keyword)
		}
		if !operand.Positional {
			known = append(known, operand.spellings()...)
		}
	}
	cure := "HELP lists the operands of each command"
	switch nearest := cards.Nearest(word, known); {
	case word == "-" || word == "+":
		cure = "a continuation mark must be the last thing on its line"
	case nearest != "":
		cure = "did you mean " + nearest + "?"
	case item.Pos.Column > cards.LastColumn && item.Pos.Column <= cards.Width:
		cure = "columns 73 to 80 are skipped only if they hold a sequence number, or after PARM MARGINS(1 72)"
	}
	return improperKeyword(item, "%s has no operand %.44s; %s", owner, word, cure)
}

// admit refuses an operand that is unsupported or clashes with an earlier one.
func (a *Args) admit(operand *Operand, item Item) *cards.Error {
	if operand.Unsupported != "" {
		return improperKeyword(item, "%s is IBM's but is not supported here; %s", operand.Keyword, operand.Unsupported)
	}
	if a.Has(operand.Keyword) {
		return cards.Errorf(item.Pos, "%s is given twice; remove one", operand.Keyword).
			WithID("IDC3213I", "KEYWORD '%s' APPEARS TOO OFTEN", operand.Keyword)
	}
	if other := a.Which(operand.Group); operand.Group != "" && other != "" {
		return cards.Errorf(item.Pos, "%s and %s exclude each other; remove one", other, operand.Keyword).
			WithID("IDC3226I", "INCONSISTENT PARAMETERS INVOLVING '%s'", operand.Keyword)
	}
	return nil
}

func (a *Args) checkRequired(owner string, table []Operand) *cards.Error {
	for i := range table {
		operand := &table[i]
		if !operand.Required || a.Has(operand.Keyword) || operand.Group != "" && a.Which(operand.Group) != "" {
			continue
		}
		wanted := []string{operand.Keyword}
		for j := range table {
			if o := &table[j]; j != i && o.Group != "" && o.Group == operand.Group && o.Unsupported == "" {
				wanted = append(wanted, o.Keyword)
			}
		}
		if operand.Positional {
			wanted = []string{"its " + strings.ToLower(operand.Keyword) + " first"}
		}
		return cards.Errorf(a.Pos, "%s needs %s; if that is on the next line, end the line before it with -", owner, alternatives(wanted)).
			WithID("IDC3225I", "REQUIRED (SUB)PARAMETER OF '%s' IS MISSING", owner)
	}
	return nil
}

func alternatives(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

func bindArg(operand *Operand, item Item) (Arg, *cards.Error) {
	arg := Arg{Operand: operand, Pos: item.Pos}
	var err *cards.Error
	switch {
	case operand.Kind == Flag && item.HasList:
		err = cards.Errorf(item.Pos, "%s takes no value; remove the parentheses after it", operand.Keyword).
			WithID("IDC3212I", "INVALID LEFT PARENTHESIS AFTER KEYWORD '%s'", operand.Keyword)
	case operand.Kind == Flag:
	case operand.Kind == Any:
		if item.HasList {
			arg.Values = []Value{{Pos: item.Pos, Text: joinItems(item.List)}}
		}
	case !item.HasList:
		err = cards.Errorf(item.Pos, "write %s(...), with what it takes in the parentheses", operand.Keyword).
			WithID("IDC3208I", "LEFT PARENTHESIS MISSING FOLLOWING KEYWORD '%s'", operand.Keyword)
	case operand.Kind == List || operand.Kind == Lists:
		arg.Lists, err = bindLists(operand, item)
	default:
		arg.Values, err = bindValues(operand, item)
	}
	return arg, err
}

func bindLists(operand *Operand, item Item) ([]*Args, *cards.Error) {
	lists := []Item{item}
	if operand.Kind == Lists && len(item.List) > 0 && item.List[0].Form == Parens {
		lists = item.List
	}
	var all []*Args
	for i, list := range lists {
		if i > 0 && list.Form != Parens {
			return nil, improperItem(list, "each entry of %s needs parentheses of its own", operand.Keyword)
		}
		args, err := bind(operand.Keyword, list.Pos, list.List, operand.Sub)
		if err != nil {
			return nil, err
		}
		all = append(all, args)
	}
	return all, nil
}

func bindValues(operand *Operand, item Item) ([]Value, *cards.Error) {
	least, most := operand.counts()
	values := make([]Value, 0, len(item.List))
	for i, constant := range item.List {
		if i == most {
			return nil, cards.Errorf(constant.Pos, "%s takes %s; is a ) missing before this?", operand.Keyword, describeCount(least, most)).
				WithID("IDC3223I", "TOO MANY CONSTANTS IN LIST BEGINNING AT '%.44s'", shown(constant))
		}
		value, err := bindValue(operand, constant)
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	if len(values) < least {
		return nil, cards.Errorf(item.Pos, "%s takes %s", operand.Keyword, describeCount(least, most)).
			WithID("IDC3225I", "REQUIRED (SUB)PARAMETER OF '%s' IS MISSING", operand.Keyword)
	}
	return values, nil
}

func describeCount(least, most int) string {
	switch most {
	case 1:
		return "one value"
	case least:
		return fmt.Sprintf("%d values", most)
	}
	return fmt.Sprintf("%d to %d values", least, most)
}
