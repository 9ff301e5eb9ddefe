package ams

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/zvsam"
)

// withCatalog makes a command's run function of one that needs the catalog.
func withCatalog(run func(context.Context, *Session, *catalogdb.DB, *syntax.Args) error) func(context.Context, *Session, *syntax.Args) error {
	return func(ctx context.Context, s *Session, args *syntax.Args) error {
		db, err := s.Catalog()
		if err != nil {
			return err
		}
		return run(ctx, s, db, args)
	}
}

// catalogFailure gives an error about an entry IBM's message. If the catalog
// refused the request the condition code is refused; if it could not work, 12.
func catalogFailure(refused int, name string, err error) error {
	err = withHeadline(err)
	_, listed := errors.AsType[*failure](err)
	_, placed := errors.AsType[*cards.Error](err)
	switch {
	case err == nil || listed || placed || errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, catalogdb.ErrNotFound):
		return fail(refused, err, "IDC3012I", "ENTRY %s NOT FOUND", name)
	case errors.Is(err, zvsam.ErrExist):
		return fail(refused, err, "IDC3013I", "DUPLICATE DATA SET NAME")
	case errors.Is(err, catalogdb.ErrUnexpired):
		return fail(refused, err, "IDC3023I", "UNEXPIRED PURGE DATE")
	case errors.Is(err, zvsam.ErrInUse):
		return fail(refused, err, "IDC3028I", "DATA SET IN USE")
	case errors.Is(err, zvsam.ErrNoSpace):
		return fail(CodeFailed, err, "IDC3025I", "INSUFFICIENT SUBALLOCATION DATA SPACE")
	case errors.Is(err, catalogdb.ErrWrongType), errors.Is(err, catalogdb.ErrNotEmpty),
		errors.Is(err, zvsam.ErrInvalid), errors.Is(err, zvsam.ErrNotEmpty):
		return fail(refused, err, "IDC3014I", "CATALOG ERROR")
	default:
		return fail(CodeFailed, err, "IDC3014I", "CATALOG ERROR")
	}
}

// entryTypes are the keywords by which DELETE and LISTCAT choose entries, and
// the letters by which messages name them.
var entryTypes = []struct {
	catalogdb.Type
	keyword string
	short   []string
	letter  string
}{
	{catalogdb.AIX, "ALTERNATEINDEX", []string{"AIX"}, "G"},
	{catalogdb.Alias, "ALIAS", nil, "X"},
	{catalogdb.Cluster, "CLUSTER", []string{"CL"}, "C"},
	{catalogdb.Data, "DATA", nil, "D"},
	{catalogdb.GDG, "GENERATIONDATAGROUP", []string{"GDG"}, "B"},
	{catalogdb.Index, "INDEX", []string{"IX"}, "I"},
	{catalogdb.NonVSAM, "NONVSAM", []string{"NVSAM"}, "A"},
	{catalogdb.Path, "PATH", nil, "R"},
	{catalogdb.UserCatalog, "USERCATALOG", []string{"UCAT"}, "U"},
}

// typeOperands returns a flag for each type of entry but those left out.
func typeOperands(leftOut ...catalogdb.Type) (operands []syntax.Operand) {
	for _, t := range entryTypes {
		if !slices.Contains(leftOut, t.Type) {
			operands = append(operands, syntax.Operand{Keyword: t.keyword, Short: t.short})
		}
	}
	return operands
}

// A typeFilter is the types of entry that a command names. If empty it admits all.
type typeFilter []catalogdb.Type

func typesIn(args *syntax.Args) (filter typeFilter) {
	for _, t := range entryTypes {
		if args.Has(t.keyword) {
			filter = append(filter, t.Type)
		}
	}
	return filter
}

func (f typeFilter) admits(t catalogdb.Type) bool { return len(f) == 0 || slices.Contains(f, t) }

func typeLetter(of catalogdb.Type) string {
	for _, t := range entryTypes {
		if t.Type == of {
			return t.letter
		}
	}
	return "?"
}

// isGeneric reports whether a name stands for any number of entries.
func isGeneric(name string) bool { return strings.ContainsAny(name, "*%") }

// compileMask turns a generic name into a pattern for "." and a name. A "**"
// qualifier stands for any number of qualifiers, "*" for any characters of one
// and "%" for one character.
func compileMask(mask string) *regexp.Regexp {
	wildcards := strings.NewReplacer(`\*`, `[^.]*`, `%`, `[^.]`)
	var pattern strings.Builder
	for qualifier := range strings.SplitSeq(mask, ".") {
		if qualifier == "**" {
			pattern.WriteString(`(?:\.[^.]+)*`)
		} else {
			pattern.WriteString(`\.` + wildcards.Replace(regexp.QuoteMeta(qualifier)))
		}
	}
	return regexp.MustCompile("^" + pattern.String() + "$")
}

// matching returns the entries that a generic name stands for. Like db.List it
// may return some and an error.
func matching(db *catalogdb.DB, mask string) ([]catalogdb.Entry, error) {
	fixed := mask
	if i := strings.IndexAny(mask, "*%"); i >= 0 {
		fixed = mask[:i]
	}
	entries, err := db.List(strings.TrimSuffix(fixed, "."))
	pattern := compileMask(mask)
	return slices.DeleteFunc(entries, func(e catalogdb.Entry) bool { return !pattern.MatchString("." + e.Name) }), err
}

// entriesFor returns the entry with a name or a relative generation number, or
// those that a generic name stands for. To find none is catalogdb.ErrNotFound.
func (s *Session) entriesFor(db *catalogdb.DB, name string) ([]catalogdb.Entry, error) {
	base, suffix, hasSuffix := strings.Cut(strings.TrimSuffix(name, ")"), "(")
	relative, err := strconv.Atoi(suffix)
	if hasSuffix && err != nil {
		return nil, fmt.Errorf("%s names a member; name its library", name)
	}
	if isGeneric(name) {
		entries, err := matching(db, name)
		if err == nil && len(entries) == 0 {
			err = fmt.Errorf("%s: %w", name, catalogdb.ErrNotFound)
		}
		return entries, err
	}
	e, err := db.Lookup(base)
	if err == nil && hasSuffix {
		if name, err = s.Generations.Name(e, relative); err == nil {
			e, err = db.Lookup(name)
		}
	}
	if err != nil {
		return nil, err
	}
	return []catalogdb.Entry{e}, nil
}

// listRolledOff tells of the generations that a command pushed out of a group.
func (s *Session) listRolledOff(generations []catalogdb.Entry) {
	for _, g := range generations {
		s.list.Explain("%s was rolled off %s", g.Name, g.Related)
	}
}
