package ams

import (
	"bytes"
	"math"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// The operands that choose the first and the last record.
var rangeOperands = []syntax.Operand{
	{Keyword: "FROMKEY", Short: []string{"FKEY"}, Kind: syntax.Text, Group: "start"},
	{Keyword: "FROMADDRESS", Short: []string{"FADDR"}, Kind: syntax.Number, Group: "start"},
	{Keyword: "FROMNUMBER", Short: []string{"FNUM"}, Kind: syntax.Number, Low: 1, Group: "start"},
	{Keyword: "SKIP", Kind: syntax.Number, Group: "start"},
	{Keyword: "TOKEY", Short: []string{"TKEY"}, Kind: syntax.Text, Group: "end"},
	{Keyword: "TOADDRESS", Short: []string{"TADDR"}, Kind: syntax.Number, Group: "end"},
	{Keyword: "TONUMBER", Short: []string{"TNUM"}, Kind: syntax.Number, Low: 1, Group: "end"},
	{Keyword: "COUNT", Kind: syntax.Number, Group: "end"},
}

// A window is SKIP and COUNT.
type window struct{ skip, count int64 }

var everything = window{count: math.MaxInt64}

// applyRange positions a source by its keys, addresses or numbers, and returns
// what is left to do by counting.
func applyRange(src *source, args *syntax.Args) (window, error) {
	start, end := args.Which("start"), args.Which("end")
	from, err := rangeBound(src, args, start)
	if err != nil {
		return window{}, err
	}
	to, err := rangeBound(src, args, end)
	if err != nil {
		return window{}, err
	}
	if shared := min(len(from), len(to)); bytes.Compare(from[:shared], to[:shared]) > 0 {
		cause := args.Errorf(end, "%s comes before %s", end, start)
		if src.Order == dataset.ByKey {
			cause = args.Errorf(end, "%s sorts before %s in code page %s", end, start, src.TextPage())
		}
		return window{}, cause
	}
	if src.Range != nil {
		src.Range.From, src.Range.To = from, to
		src.Range.Exact = start == "FROMADDRESS"
	}
	return window{skip: args.Number("SKIP", 0, 0), count: args.Number("COUNT", 0, everything.count)}, nil
}

// rangeBound returns the key, or its start, that an operand stands for.
func rangeBound(src *source, args *syntax.Args, keyword string) ([]byte, error) {
	var needs dataset.Order
	switch keyword {
	case "FROMKEY", "TOKEY":
		needs = dataset.ByKey
	case "FROMADDRESS", "TOADDRESS":
		needs = dataset.ByAddress
	case "FROMNUMBER", "TONUMBER":
		needs = dataset.ByNumber
	default:
		return nil, nil
	}
	if src.Range == nil || src.Order != needs {
		usable := [...]string{"", "FROMKEY, TOKEY, ", "FROMADDRESS, TOADDRESS, ", "FROMNUMBER, TONUMBER, "}[src.Order]
		if src.Range == nil {
			usable = ""
		}
		return nil, args.Errorf(keyword, "%s does not apply to %s; use %sSKIP or COUNT", keyword, src.Name, usable).
			WithID("IDC3311I", "** TYPE OF POSITIONING NOT SUPPORTED")
	}
	if needs == dataset.ByKey {
		return keyBound(src, args, keyword)
	}
	number := args.Number(keyword, 0, 0)
	if src.Linear {
		number -= number % store.PageSize
	}
	return zvsam.XRBA(number).Key(), nil
}

func keyBound(src *source, args *syntax.Args, keyword string) (key []byte, err error) {
	value := args.Value(keyword)
	key = []byte(value.Text)
	if value.Form != syntax.Hex && value.Form != syntax.Binary {
		// Any short key is a prefix, so the asterisk of a generic key adds nothing.
		if key, err = src.TextPage().Encode(nil, []byte(strings.TrimSuffix(value.Text, "*"))); err != nil {
			return nil, args.Errorf(keyword, "%v; write the key as X'..'", err)
		}
	}
	if len(key) > src.KeyLength {
		return nil, args.Errorf(keyword, "this key has %d bytes, but those of %s have %d", len(key), src.Name, src.KeyLength).
			WithID("IDC3310I", "** KEY SUPPLIED IS LONGER THAN KEY LENGTH OF DATA SET")
	}
	return key, nil
}
