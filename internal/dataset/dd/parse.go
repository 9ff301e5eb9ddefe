package dd

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	// pathEnd finds where a path ends, so that one may have commas in it.
	pathEnd = regexp.MustCompile(`,(\s*[A-Za-z]+=|\+)`)
	// notPath matches the starts of a specification that are not paths.
	notPath = regexp.MustCompile(`^(?i:DSN=|DSNAME=|SYSOUT=|DUMMY$|DUMMY,)`)
)

// Parse reads PATH[,KEY=VALUE…], DSN=NAME[,…], DUMMY[,…] or SYSOUT=*[,…].
// After ",+" comes another to concatenate. A path or value may be 'quoted'.
func Parse(text string) (Spec, error) {
	first, rest, err := parseOne(text)
	for err == nil && rest != "" {
		var next Spec
		next, rest, err = parseOne(rest[len("+"):])
		first.Concatenated = append(first.Concatenated, next)
	}
	if err != nil {
		return Spec{}, err
	}
	return first, nil
}

// parseOne reads up to the plus sign of a concatenation.
func parseOne(text string) (s Spec, rest string, err error) {
	if rest, err = s.parseHead(text); err != nil {
		return s, "", err
	}
	seen := map[string]bool{}
	for rest != "" && rest[0] != '+' {
		var item string
		if item, rest, err = cutItem(rest); err != nil {
			return s, "", err
		}
		for _, pair := range withoutDCB(strings.TrimSpace(item)) {
			if err := s.setOnce(pair, seen); err != nil {
				return s, "", err
			}
		}
	}
	return s, rest, nil
}

// withoutDCB returns what an item holds: itself, or the pairs of JCL's DCB=(…)
// less the one that says only that the file is sequential.
func withoutDCB(item string) []string {
	name, list, ok := strings.Cut(item, "=")
	if !ok || !strings.EqualFold(name, "DCB") {
		return []string{item}
	}
	return slices.DeleteFunc(splitList(list), func(pair string) bool { return strings.EqualFold(pair, "DSORG=PS") })
}

func (s *Spec) setOnce(pair string, seen map[string]bool) error {
	name, value, ok := strings.Cut(strings.TrimSpace(pair), "=")
	if !ok {
		return fmt.Errorf("%q is not KEY=VALUE; quote a value that has a comma in it", pair)
	}
	if name = strings.ToUpper(name); name == "DSNAME" {
		name = "DSN"
	}
	if seen[name] {
		return fmt.Errorf("%s is given twice", name)
	}
	seen[name] = true
	return s.Set(name, value)
}

// parseHead sets the kind and the path, and returns the keys.
func (s *Spec) parseHead(text string) (rest string, err error) {
	switch start := strings.ToUpper(notPath.FindString(text)); {
	case strings.HasPrefix(start, "DSN"):
		s.Kind = DataSet
		return text, nil
	case start != "":
		s.Kind = Dummy
		if start == "SYSOUT=" {
			s.Kind = Sysout
		}
		_, rest, err = cutItem(text)
		return rest, err
	case strings.HasPrefix(text, "'"):
		s.Path, rest, err = cutItem(text)
		s.Path = unquote(s.Path)
	default:
		s.Path = text
		if end := pathEnd.FindStringIndex(text); end != nil {
			s.Path, rest = text[:end[0]], text[end[0]+1:]
		}
	}
	if err == nil && s.Path == "" {
		err = errors.New("the DD names no file; write PATH[,KEY=VALUE...] or DSN=NAME[,KEY=VALUE...]")
	}
	return rest, err
}

// cutItem cuts text at the first comma outside quotes, parentheses and brackets.
func cutItem(text string) (item, rest string, err error) {
	depth, quoted := 0, false
	for i := range len(text) {
		switch c := text[i]; {
		case c == '\'':
			quoted = !quoted
		case quoted:
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
		case c == ',' && depth == 0:
			return text[:i], text[i+1:], nil
		}
	}
	if quoted || depth != 0 {
		return text, "", fmt.Errorf("a quote or bracket in %q has no partner; put the value in quotes, doubling any inside it", text)
	}
	return text, "", nil
}

// splitList reads A or (A,B,…).
func splitList(value string) []string {
	if !strings.HasPrefix(value, "(") || !strings.HasSuffix(value, ")") {
		return []string{unquote(value)}
	}
	var items []string
	for rest := value[1 : len(value)-1]; ; {
		var item string
		item, rest, _ = cutItem(rest) // what is unbalanced stays in one item
		items = append(items, unquote(item))
		if rest == "" {
			return items
		}
	}
}

func joinList(items ...string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = quote(item)
	}
	for len(quoted) > 0 && quoted[len(quoted)-1] == "" {
		quoted = quoted[:len(quoted)-1]
	}
	if len(quoted) <= 1 {
		return strings.Join(quoted, "")
	}
	return "(" + strings.Join(quoted, ",") + ")"
}

func quote(value string) string {
	if !strings.ContainsAny(value, ",'()[]") && value == strings.TrimSpace(value) {
		return value
	}
	return forceQuote(value)
}

func forceQuote(value string) string { return "'" + strings.ReplaceAll(value, "'", "''") + "'" }

func unquote(value string) string {
	if len(value) < 2 || value[0] != '\'' || value[len(value)-1] != '\'' {
		return value
	}
	return strings.ReplaceAll(value[1:len(value)-1], "''", "'")
}

// String returns the specification as Parse reads it. In-stream data has no
// such form, and prints as *.
func (s *Spec) String() string {
	var items []string
	switch s.Kind {
	case File:
		if notPath.MatchString(s.Path) || pathEnd.MatchString(s.Path) || strings.HasPrefix(s.Path, "'") {
			items = append(items, forceQuote(s.Path))
		} else {
			items = append(items, s.Path)
		}
	case InStream:
		items = append(items, "*")
	case Dummy:
		items = append(items, "DUMMY")
	case Sysout:
		items = append(items, "SYSOUT=*")
	case DataSet: // DSN is the first key
	}
	known := s.withCataloged()
	for _, k := range keys {
		if value := k.get(&known); value != "" {
			items = append(items, k.name+"="+value)
		}
	}
	for i := range s.Concatenated {
		items = append(items, "+"+s.Concatenated[i].String())
	}
	return strings.Join(items, ",")
}
