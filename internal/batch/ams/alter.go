package ams

import (
	"context"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var (
	inhibitOperands = either(spelt(catalogdb.OperandInhibit, "INH"), spelt("UNINHIBIT", "UNINH"))

	// alterActions are the operands of ALTER that are not attributes.
	alterActions = []syntax.Operand{
		{Keyword: "NEWNAME", Short: spelt("NEWNM"), Kind: syntax.Pattern},
		{Keyword: "NULLIFY", Short: spelt("NULL"), Kind: syntax.Any},
		{Keyword: "ADDVOLUMES", Short: spelt("AVOL"), Kind: syntax.Word, Max: 59},
		{Keyword: "REMOVEVOLUMES", Short: spelt("RVOL"), Kind: syntax.Word, Max: 59},
		{Keyword: "ROLLIN", Short: spelt("ROL")},
	}

	// catalogSettings are recorded for a user catalog or, for RECLAIMCA, a cluster.
	catalogSettings = slices.Concat(bufferOperands,
		either(spelt("LOCK"), spelt("UNLOCK")), either(spelt("RECLAIMCA"), spelt("NORECLAIMCA")))
)

var alterCommand = &command{
	name:    "ALTER",
	summary: "rename an entry or change its attributes",
	help: `KEYS and RECORDSIZE can change only while the cluster is empty. A * in the name
stands for one qualifier, and a * in NEWNAME for the same one. A cluster's
components keep their names when it is renamed. CODEPAGE says what the records
are in, and converts nothing.

  ALTER BANK.ACCT NEWNAME(BANK.ACCT.OLD)
  ALTER BANK.ACCT.* NEWNAME(BANK.ACCT.OLD.*)
  ALTER BANK.CNTL(NEW) NEWNAME(BANK.CNTL(CURRENT))
  ALTER BANK.ACCT FREESPACE(20 10) REUSE
  ALTER BANK.BACKUP LIMIT(10)`,
	operands: slices.Concat(
		[]syntax.Operand{{Keyword: "ENTRY", Kind: syntax.Pattern, Positional: true, Required: true}},
		alterActions, alterableOperands, inhibitOperands, uniqueKeyOperands, upgradeOperands, updateOperands,
		optional(groupOperands), dcbOperands, catalogSettings, catalogOperand,
		[]syntax.Operand{{Keyword: "TYPE", Unsupported: "define a LINEAR cluster and REPRO into it"}},
	),
	run: withCatalog(runAlter),
}

// alterable returns the attributes that an entry of some type has. For a
// component, ofIndex says whether it is an alternate index's.
func alterable(t catalogdb.Type, ofIndex bool) []syntax.Operand {
	volumes := []syntax.Operand{{Keyword: "ADDVOLUMES"}, {Keyword: "REMOVEVOLUMES"}}
	common := slices.Concat(ownershipOperands, passwordOperands, []syntax.Operand{{Keyword: "NULLIFY"}})
	switch t {
	case catalogdb.Path:
		return slices.Concat(updateOperands, passwordOperands)
	case catalogdb.GDG:
		return slices.Concat(common, groupOperands)
	case catalogdb.NonVSAM:
		return slices.Concat(common, volumes, dcbOperands, []syntax.Operand{
			{Keyword: "ROLLIN"}, {Keyword: "STORAGECLASS"}, {Keyword: "MANAGEMENTCLASS"}, {Keyword: "ACCOUNT"},
		})
	case catalogdb.UserCatalog:
		return slices.Concat(common, volumes, alterableOperands, catalogSettings)
	case catalogdb.Alias:
		return nil
	default:
	}
	common = slices.Concat(common, volumes, alterableOperands, inhibitOperands, catalogSettings)
	if ofIndex {
		return slices.Concat(common, uniqueKeyOperands, upgradeOperands)
	}
	return slices.Concat(common, codePageOperand)
}

func runAlter(ctx context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	name := args.Text("ENTRY")
	if !args.Has("NEWNAME") && len(changesIn(args)) == 0 {
		return args.Errorf("ENTRY", "ALTER needs something to change, such as NEWNAME")
	}
	if err := checkGenericRename(name, args); err != nil {
		return err
	}
	if library, member := splitMember(name); member != "" {
		return s.renameMember(library, member, args)
	}
	refuse := func(name string, err error) {
		s.report(catalogFailure(CodeError, name, err))
		s.list.Message("IDC0532I", "** ENTRY %s NOT ALTERED", name)
	}
	entries, err := s.entriesFor(db, name)
	if err != nil {
		refuse(name, err)
		return nil
	}
	for _, e := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.alterEntry(db, e.Name, args); err != nil {
			refuse(e.Name, err)
		} else {
			s.list.Message("IDC0531I", "ENTRY %s ALTERED", e.Name)
		}
	}
	return nil
}

// changesIn returns the keywords of the attributes that ALTER is to change.
func changesIn(args *syntax.Args) (keywords []string) {
	for _, arg := range args.Given {
		if !slices.Contains([]string{"ENTRY", "NEWNAME", "CATALOG", "FILE"}, arg.Keyword) {
			keywords = append(keywords, arg.Keyword)
		}
	}
	return keywords
}

func checkGenericRename(name string, args *syntax.Args) error {
	stars := func(name string) (n int) {
		for qualifier := range strings.SplitSeq(name, ".") {
			if qualifier == "*" {
				n++
			} else if isGeneric(qualifier) {
				return -1
			}
		}
		return n
	}
	switch {
	case stars(name) < 0:
		return args.Errorf("ENTRY", "in ALTER only a * by itself may stand for a qualifier")
	case args.Has("NEWNAME") && stars(name) != stars(args.Text("NEWNAME")):
		return args.Errorf("NEWNAME", "the new name needs as many * qualifiers as the old one")
	}
	return nil
}

// genericRename puts the qualifiers of name that from's stars match in to's.
func genericRename(name, from, to string) string {
	qualifiers := strings.Split(name, ".")
	for i, pattern := range strings.Split(from, ".") {
		if pattern == "*" {
			to = strings.Replace(to, "*", qualifiers[i], 1)
		}
	}
	return to
}

func (s *Session) alterEntry(db *catalogdb.DB, name string, args *syntax.Args) error {
	// Looked up afresh: the same command may have renamed its cluster.
	e, err := db.Lookup(name)
	if err != nil {
		return err
	}
	newName := genericRename(name, args.Text("ENTRY"), args.Text("NEWNAME"))
	if newName != "" {
		if err := db.CheckFree(newName); err != nil {
			return err
		}
	}
	if len(changesIn(args)) > 0 {
		if err := s.alterAttributes(db, e, args); err != nil {
			return err
		}
	}
	if newName == "" {
		return nil
	}
	return db.Rename(name, newName, nil)
}

func (s *Session) alterAttributes(db *catalogdb.DB, e catalogdb.Entry, args *syntax.Args) (err error) {
	owner := e.Name
	if e.Type == catalogdb.Data || e.Type == catalogdb.Index {
		owner = e.Related
	}
	for _, keyword := range changesIn(args) {
		if syntax.Find(alterable(e.Type, owner != e.Sphere), keyword) == nil {
			return store.Errorf(catalogdb.ErrWrongType, "%s is %s, which has no %s to alter", e.Name, e.Type.Phrase(), keyword)
		}
	}
	if e.IsVSAM() {
		return db.Alter(e, nil, func(def *zvsam.Definition) error { return alterMember(def, e.Type, owner, args) })
	}
	rolledOff, err := db.Update(e.Name, func(e *catalogdb.Entry) (err error) {
		applyGroup(&e.Group, args)
		if e.Operands, err = alteredOperands(e.Operands, "", args); err == nil {
			e.DCB, err = overDCB(e.DCB, args)
		}
		return err
	})
	if err == nil && args.Has("ROLLIN") {
		rolledOff, err = db.RollIn(e.Name)
	}
	s.listRolledOff(rolledOff)
	return err
}

// alterMember alters a path, or the cluster or index that is or has the entry.
func alterMember(def *zvsam.Definition, t catalogdb.Type, owner string, args *syntax.Args) (err error) {
	if t == catalogdb.Path {
		path, err := pathNamed(def, owner)
		if err == nil {
			path.NoUpdate = !switched(args, "UPDATE", !path.NoUpdate)
		}
		return err
	}
	prefix := ""
	if t == catalogdb.Index {
		prefix = indexPrefix
	}
	if owner == def.Name {
		if def.Attributes, err = alteredOperands(def.Attributes, prefix, args); err != nil {
			return err
		}
		applyFreeSpace(&def.Layout, args)
		return applyToCluster(def, args)
	}
	x, err := indexNamed(def, owner)
	if err != nil {
		return err
	}
	if x.Attributes, err = alteredOperands(x.Attributes, prefix, args); err != nil {
		return err
	}
	applyFreeSpace(&x.Layout, args)
	return applyToIndex(x, args)
}

func alteredOperands(old catalogdb.Operands, prefix string, args *syntax.Args) (catalogdb.Operands, error) {
	operands, err := record(old, prefix, args)
	if err != nil {
		return nil, err
	}
	for _, word := range strings.FieldsFunc(strings.ToUpper(args.Text("NULLIFY")), func(r rune) bool { return strings.ContainsRune(" ,()", r) }) {
		switch operand := syntax.Find(alterableOperands, word); {
		case word == "RETENTION" || word == "RETN":
			delete(operands, prefix+catalogdb.OperandExpires)
		case operand != nil:
			delete(operands, prefix+operand.Keyword)
		case word != "MODULE" && word != "STRING": // parts of AUTHORIZATION
			return nil, args.Errorf("NULLIFY", "NULLIFY takes RETENTION or a recorded operand such as OWNER, not %.44s", word)
		}
	}
	if args.Has("ADDVOLUMES") || args.Has("REMOVEVOLUMES") {
		serials := append(strings.Fields(operands[prefix+"VOLUMES"]), args.Texts("ADDVOLUMES")...)
		serials = slices.DeleteFunc(serials, func(serial string) bool { return slices.Contains(args.Texts("REMOVEVOLUMES"), serial) })
		operands[prefix+"VOLUMES"] = strings.Join(serials, " ")
	}
	return operands, nil
}
