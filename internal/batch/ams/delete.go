package ams

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
)

// maxNames is how many names DELETE and LISTCAT take at once.
const maxNames = 100

var deleteCommand = &command{
	name:    "DELETE",
	short:   []string{"DEL"},
	summary: "delete data sets and other entries",
	help: `A cluster takes its indexes and paths with it. * stands for one qualifier; with
MASK, ** stands for any number, and * and % for characters within one. ERASE
overwrites the data first, PURGE overrides a retention period, FORCE deletes a
group with its generations, and NOSCRATCH or a group's RECOVERY keeps the files.
An entry that points at your own file never takes the file with it.

  DELETE BANK.ACCT CLUSTER PURGE
  DELETE (BANK.WORK.* BANK.OLD)
  DELETE BANK.CNTL(OLDCARDS)
  DELETE BANK.T%%.** MASK`,
	operands: slices.Concat(
		[]syntax.Operand{{Keyword: "ENTRIES", Kind: syntax.Pattern, Max: maxNames, Positional: true, Required: true}},
		typeOperands(catalogdb.Data, catalogdb.Index),
		[]syntax.Operand{{Keyword: "VOLUME", Short: spelt("SPACE", "SPC")}},
		either(spelt("FORCE", "FRC"), spelt("NOFORCE", "NFRC")),
		either(spelt("MASK"), spelt("NOMASK")),
		either(spelt("RECOVERY", "RCVRY"), spelt("NORECOVERY", "NRCVRY")),
		eraseOperands, purgeOperands, scratchOperands, fileOperand, catalogOperand,
		[]syntax.Operand{
			{Keyword: "NVR", Unsupported: "there are no volume records to repair; use NOSCRATCH"},
			{Keyword: "VVR", Unsupported: "there are no volume records to repair; use NOSCRATCH"},
			{Keyword: "TRUENAME", Short: spelt("TNAME"), Unsupported: "DEFINE CLUSTER with RECATALOG drops the names that a cluster has lost"},
			{Keyword: "PAGESPACE", Short: spelt("PGSPC"), Unsupported: "there are no page spaces"},
		},
	),
	run: withCatalog(runDelete),
}

func runDelete(ctx context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	names := args.Texts("ENTRIES")
	for _, name := range names {
		if err := checkDeleteMask(name, args); err != nil {
			return err
		}
	}
	d := deletion{s: s, db: db, types: typesIn(args), gone: map[string]bool{}, opts: catalogdb.DeleteOptions{
		Erase: args.Has("ERASE"), NoErase: args.Has("NOERASE"), Purge: args.Has("PURGE"),
		Force: args.Has("FORCE"), Keep: args.Has("NOSCRATCH"),
	}, recovery: args.Has("RECOVERY")}
	for _, name := range names {
		if library, member := splitMember(name); member != "" {
			s.deleteMembers(library, member)
		} else if args.Has("VOLUME") {
			d.deleteVolume(name)
		} else if err := d.deleteName(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func checkDeleteMask(name string, args *syntax.Args) error {
	base, _, _ := strings.Cut(name, "(")
	for i, qualifier := range strings.Split(base, ".") {
		switch {
		case i == 0 && strings.Trim(qualifier, "*%") == "":
			return args.Errorf("ENTRIES", "%s could delete the whole catalog; spell out some of the first qualifier", name)
		case isGeneric(qualifier) && qualifier != "*" && !args.Has("MASK"):
			return args.Errorf("ENTRIES", "in %s only a * by itself is allowed; add MASK to use %s", name, qualifier)
		}
	}
	return nil
}

type deletion struct {
	s     *Session
	db    *catalogdb.DB
	types typeFilter
	opts  catalogdb.DeleteOptions
	gone  map[string]bool
	// recovery removes a group or a user catalog, and keeps the data that it leads to.
	recovery bool
}

// refuse lists why an entry was not deleted.
func (d *deletion) refuse(name string, err error) {
	d.s.report(catalogFailure(CodeError, name, err))
	d.s.list.Message("IDC0551I", "** ENTRY %s NOT DELETED", name)
}

func (d *deletion) deleteVolume(serial string) {
	if err := d.db.DeleteVolume(serial, d.opts.Force); err != nil {
		d.refuse(serial, err)
		return
	}
	d.s.list.Message("IDC0550I", "ENTRY (V) %s DELETED", serial)
}

// deleteName lists its failures, and returns only an interruption.
func (d *deletion) deleteName(ctx context.Context, name string) error {
	entries, err := d.targets(name)
	if err != nil {
		d.refuse(name, err)
		return ctx.Err()
	}
	for _, e := range entries {
		if err := ctx.Err(); err != nil {
			return err
		}
		if d.gone[e.Name] {
			continue
		}
		if err := d.forEntry(e).delete(e.Name); err != nil {
			d.refuse(e.Name, err)
		}
	}
	return nil
}

// forEntry returns the deletion as it applies to one entry.
func (d *deletion) forEntry(e catalogdb.Entry) *deletion {
	one := *d
	one.recovery = d.recovery && (e.Type == catalogdb.GDG || e.Type == catalogdb.UserCatalog)
	one.opts.Force, one.opts.Keep = d.opts.Force || one.recovery, d.opts.Keep || one.recovery
	return &one
}

func (d *deletion) delete(name string) error {
	gone, err := d.db.Delete(name, d.opts)
	for _, e := range gone {
		d.gone[e.Name] = true
		d.s.listDeleted(e)
		if e.Type == catalogdb.NonVSAM && e.Volume != "" && d.opts.Keep {
			d.s.list.Explain("its data stays on volume %s", e.Volume)
		} else if e.Type == catalogdb.NonVSAM && d.recovery && !e.External {
			d.s.list.Explain("its data stays; DEFINE NONVSAM (NAME(%s)) catalogs it again", e.Name)
		}
	}
	return err
}

func (s *Session) listDeleted(e catalogdb.Entry) {
	s.list.Message("IDC0550I", "ENTRY (%s) %s DELETED", typeLetter(e.Type), e.Name)
	if e.External {
		s.list.Explain("its file is your own, and was left as it is")
	}
}

// targets returns the entries that a name asks to delete.
func (d *deletion) targets(name string) ([]catalogdb.Entry, error) {
	entries, err := d.s.entriesFor(d.db, name)
	if err != nil {
		return nil, err
	}
	first := entries[0]
	entries = slices.DeleteFunc(entries, func(e catalogdb.Entry) bool {
		// A mask takes components only with their cluster, and catalogs only if told to.
		unasked := e.Type == catalogdb.Data || e.Type == catalogdb.Index || e.Type == catalogdb.UserCatalog && len(d.types) == 0
		return !d.types.admits(e.Type) || isGeneric(name) && unasked
	})
	switch {
	case len(entries) == 0 && isGeneric(name):
		return nil, fmt.Errorf("%s: %w as an entry that this command deletes", name, catalogdb.ErrNotFound)
	case len(entries) == 0:
		cause := errors.New(name + " is " + first.Type.Phrase() + ", which is not the type that the command names")
		return nil, fail(CodeError, cause, "IDC3012I", "ENTRY %s NOT FOUND", name)
	}
	// Groups go last, when the same mask has taken their generations.
	rank := func(e catalogdb.Entry) int {
		return slices.Index([]catalogdb.Type{catalogdb.GDG, catalogdb.UserCatalog}, e.Type)
	}
	slices.SortStableFunc(entries, func(a, b catalogdb.Entry) int { return rank(a) - rank(b) })
	return entries, nil
}
