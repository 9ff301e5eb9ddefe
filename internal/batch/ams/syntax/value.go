package syntax

import (
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/store"
)

var (
	ddName       = regexp.MustCompile(`^[A-Z@#$][A-Z0-9@#$_-]{0,29}$`)
	withPassword = regexp.MustCompile(`^([^/]*[^/.])/[^/.]{1,8}$`)
	nameSuffix   = regexp.MustCompile(`^\(([+-]?[0-9]{1,3}|[A-Z@#$*%][A-Z0-9@#$*%]{0,7})\)$`)
)

func improperItem(item Item, format string, args ...any) *cards.Error {
	return cards.Errorf(item.Pos, format, args...).WithID("IDC3203I", "ITEM '%.60s' DOES NOT ADHERE TO RESTRICTIONS", shown(item))
}

func bindValue(operand *Operand, item Item) (Value, *cards.Error) {
	value := Value{Pos: item.Pos, Form: item.Form, Text: item.Text}
	if err := cards.Placeholder(item.Text, item.Pos); err != nil && item.Form == Bare {
		item.Pos = err.Pos
		return value, improperItem(item, "%s", err.Text)
	}
	takesSuffix := operand.Kind == DataSet || operand.Kind == Pattern
	if item.Form == Parens || item.HasList && !takesSuffix {
		return value, improperItem(item, "a plain value of %s belongs here; is a ) missing before this?", operand.Keyword)
	}
	var err *cards.Error
	switch operand.Kind {
	case Number:
		value.Number, err = number(operand, item)
		value.Text = strconv.FormatInt(value.Number, 10)
	case Word:
		value.Text = strings.ToUpper(item.Text)
		if operand.Choices != nil && !slices.Contains(operand.Choices, value.Text) {
			err = improperItem(item, "%s takes %s", operand.Keyword, alternatives(operand.Choices))
		}
	case DDName:
		if value.Text = withoutPassword(item.Text); !ddName.MatchString(value.Text) {
			err = improperItem(item, "%s takes a DD name, not a path or a data set name; bind one with --dd NAME=PATH", operand.Keyword)
		}
	case Name, DataSet, Pattern:
		value.Text, err = name(operand, item)
	case Text, Flag, List, Lists, Any:
	}
	return value, err
}

func number(operand *Operand, item Item) (int64, *cards.Error) {
	const longest = 30
	n, ok := new(big.Int), len(item.Text) <= longest
	if item.Form == Hex || item.Form == Binary {
		n.SetBytes([]byte(item.Text))
	} else if ok {
		_, ok = n.SetString(item.Text, 10)
	}
	if !ok {
		return 0, improperItem(item, "%s takes a whole number", operand.Keyword)
	}
	high := operand.High
	if high == 0 {
		high = math.MaxInt64
	}
	if !n.IsInt64() || n.Int64() < operand.Low || n.Int64() > high {
		return 0, improperItem(item, "%s takes a number from %d to %d", operand.Keyword, operand.Low, high)
	}
	return n.Int64(), nil
}

// withoutPassword drops the /password that old decks put after a name. What
// could not be a password stays, so that a path is refused and not misread.
func withoutPassword(text string) string {
	return withPassword.ReplaceAllString(strings.ToUpper(text), "$1")
}

func name(operand *Operand, item Item) (string, *cards.Error) {
	text, suffix := withoutPassword(item.Text), ""
	if item.HasList {
		suffix = "(" + strings.ToUpper(joinItems(item.List)) + ")"
	} else if i := strings.IndexByte(text, '('); i >= 0 && operand.Kind != Name {
		text, suffix = text[:i], text[i:]
	}
	if suffix != "" && !nameSuffix.MatchString(suffix) {
		return "", improperItem(item, "only a relative generation such as (+1) or a member name may follow a data set name")
	}
	if strings.Contains(text, "&") {
		return "", improperItem(item, "%.60s has a symbol that was never replaced; in a job, code SYMBOLS=JCLONLY on the DD statement", text)
	}
	checked := text
	if operand.Kind == Pattern {
		checked = strings.NewReplacer("*", "A", "%", "A").Replace(text)
	}
	if _, err := store.NormalizeName(checked); err != nil {
		reason := strings.TrimPrefix(err.Error(), store.InvalidParameter.Text+": ")
		return "", improperItem(item, "%s", strings.ReplaceAll(reason, strconv.Quote(checked), strconv.Quote(text)))
	}
	return text + suffix, nil
}
