package ams

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
)

// Recorded operands are kept by keyword, their values joined by blanks. Those
// of an index component have indexPrefix; a data component's are its cluster's.
const (
	indexPrefix = "INDEX."
	// averageLength is the first value of RECORDSIZE.
	averageLength = "AVGLRECL"
	// exported marks a cluster that IMPORT may replace.
	exported = "TEMP-EXP"
)

// unrecorded are the operands that are kept in another form, or not at all.
var unrecorded = slices.Concat(
	nameOperand, fileOperand, modelOperand, recatalogOperands, passwordOperands, organizationOperands,
	uniqueKeyOperands, upgradeOperands, updateOperands, groupOperands, dcbOperands,
	catalogOperand, alterActions, []syntax.Operand{
		{Keyword: "RELATE"}, {Keyword: "KEYS"}, {Keyword: "RECORDSIZE"}, {Keyword: "FREESPACE"}, {Keyword: "KEYRANGES"},
		{Keyword: "REUSE"}, {Keyword: "NOREUSE"}, {Keyword: "SPANNED"}, {Keyword: "NONSPANNED"}, {Keyword: "ENTRY"},
	},
)

// record returns operands with those of a list added, each in place of any that
// it excludes.
func record(operands catalogdb.Operands, prefix string, list *syntax.Args) (catalogdb.Operands, error) {
	all := catalogdb.Operands{}
	maps.Copy(all, operands)
	if list == nil {
		return all, nil
	}
	for _, arg := range list.Given {
		switch {
		case arg.Group == groupRetention:
			day, err := expiryDay(list, time.Now())
			if err != nil {
				return nil, err
			}
			all[prefix+catalogdb.OperandExpires] = day
			if day == "" {
				delete(all, prefix+catalogdb.OperandExpires)
			}
		case syntax.Find(unrecorded, arg.Keyword) == nil:
			for _, rival := range slices.Concat(storageOperands, inhibitOperands) {
				if arg.Group != "" && rival.Group == arg.Group {
					delete(all, prefix+rival.Keyword)
				}
			}
			all[prefix+arg.Keyword] = strings.Join(list.Texts(arg.Keyword), " ")
		}
	}
	return all, nil
}

// expiryDay returns the last day of retention that TO or FOR gives, or "".
func expiryDay(list *syntax.Args, today time.Time) (string, error) {
	const keepForGood = 9999
	if list.Has("FOR") {
		switch days := int(list.Number("FOR", 0, 0)); days {
		case 0:
			return "", nil
		case keepForGood:
			return catalogdb.Never, nil
		default:
			return today.AddDate(0, 0, days).Format(catalogdb.DayFormat), nil
		}
	}
	date := list.Text("TO")
	if len(date) == len("yyddd") {
		if slices.Contains([]string{"99365", "99366", "99999"}, date) {
			return catalogdb.Never, nil
		}
		date = "20" + date
	}
	if date == "1999365" || date == "1999366" {
		return catalogdb.Never, nil
	}
	day, err := time.Parse("2006002", date)
	if err != nil {
		return "", list.Errorf("TO", "TO takes a year and a day of it, as yyyyddd or yyddd")
	}
	return day.Format(catalogdb.DayFormat), nil
}

// recordedSpace returns the keyword of the recorded space operand, or "".
func recordedSpace(operands catalogdb.Operands, prefix string) string {
	for _, operand := range storageOperands {
		if _, given := operands[prefix+operand.Keyword]; given && operand.Group == groupSpace {
			return operand.Keyword
		}
	}
	return ""
}

// modelled returns the operands that an entry takes over from its model.
func modelled(model catalogdb.Operands) catalogdb.Operands {
	operands := maps.Clone(model)
	for _, own := range []string{catalogdb.OperandDataName, catalogdb.OperandIndexName, catalogdb.OperandInhibit, exported} {
		delete(operands, own)
	}
	return operands
}

// withFlag returns a copy of operands with a flag set or cleared.
func withFlag(operands catalogdb.Operands, flag string, set bool) catalogdb.Operands {
	all := catalogdb.Operands{flag: ""}
	maps.Copy(all, operands)
	if !set {
		delete(all, flag)
	}
	return all
}
