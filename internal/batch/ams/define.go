package ams

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var defineCommand = &command{
	name:    "DEFINE",
	short:   []string{"DEF"},
	summary: "make a cluster, an index, a path or another catalog entry",
	help: `A cluster is INDEXED with KEYS(64 0) unless it says otherwise. Equal record
sizes make fixed-length records. VOLUMES puts it on a volume that the catalog
knows, and otherwise in the catalog directory. RECATALOG rebuilds lost entries
from a cluster's files.

  DEFINE CLUSTER (NAME(BANK.ACCT) KEYS(11 0) RECORDSIZE(300 300))
  DEFINE AIX (NAME(BANK.ACCT.AIX) RELATE(BANK.ACCT) KEYS(9 11))
  DEFINE PATH (NAME(BANK.ACCT.PATH) PATHENTRY(BANK.ACCT.AIX))
  DEFINE GDG (NAME(BANK.BACKUP) LIMIT(5) SCRATCH)
  DEFINE NONVSAM (NAME(BANK.RATES) FILE(RATES) RECFM(FB) LRECL(80))
  DEFINE VOLUME (NAME(SHR001) URL('postgres://vsam@db/bank'))`,
	operands: defineOperands,
	run:      withCatalog(runDefine),
}

func runDefine(_ context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) (err error) {
	kind := args.Which(groupEntry)
	list := args.Sub(kind)
	if kind != "CLUSTER" && kind != "ALTERNATEINDEX" && kind != "USERCATALOG" {
		for _, component := range []string{"DATA", "INDEX"} {
			if args.Has(component) {
				return args.Errorf(component, "a %s has no components; remove %s", kind, component)
			}
		}
	}
	switch kind {
	case "CLUSTER":
		err = s.defineCluster(db, levelsOf(args, list))
	case "ALTERNATEINDEX":
		err = s.defineIndex(db, levelsOf(args, list))
	case "PATH":
		err = s.definePath(db, list)
	case "NONVSAM":
		err = s.defineNonVSAM(db, list)
	case "GENERATIONDATAGROUP":
		if err = defineGroup(db, list); err == nil {
			delete(s.Generations, list.Text("NAME")) // its numbering starts again
		}
	case "USERCATALOG":
		err = defineUserCatalog(db, list)
	case "VOLUME":
		err = s.defineVolume(db, list)
	case "ALIAS":
		err = catalogFailure(CodeFailed, list.Text("RELATE"), db.DefineAlias(list.Text("NAME"), list.Text("RELATE")))
	}
	return catalogFailure(CodeFailed, list.Text("NAME"), err)
}

// related returns the entry that an operand names, which must be of one of some
// types.
func related(db *catalogdb.DB, list *syntax.Args, keyword string, types ...catalogdb.Type) (catalogdb.Entry, error) {
	name := list.Text(keyword)
	e, err := db.Resolve(name)
	if err != nil {
		return e, catalogFailure(CodeFailed, name, err)
	}
	if !typeFilter(types).admits(e.Type) {
		wanted := make([]string, len(types))
		for i, t := range types {
			wanted[i] = t.Phrase()
		}
		return e, fail(CodeFailed, list.Errorf(keyword, "%s is %s, where %s is needed", name, e.Type.Phrase(), strings.Join(wanted, " or ")).WithID("", ""),
			"IDC3022I", "INVALID RELATED OBJECT")
	}
	return e, nil
}

// knownVolume returns the first of some serials that is a defined volume, or
// the zero Volume, which stands for the catalog directory.
func knownVolume(db *catalogdb.DB, serials []string) (catalogdb.Volume, error) {
	if len(serials) == 0 {
		return catalogdb.Volume{}, nil
	}
	volumes, err := db.Volumes()
	for _, serial := range serials {
		for _, v := range volumes {
			if v.Serial == serial {
				return v, err
			}
		}
	}
	return catalogdb.Volume{}, err
}

func (s *Session) defineNonVSAM(db *catalogdb.DB, list *syntax.Args) (err error) {
	set := catalogdb.Sequential{Name: list.Text("NAME"), Adopt: true}
	if set.Operands, err = record(nil, "", list); err != nil {
		return err
	}
	volume, err := knownVolume(db, list.Texts("VOLUMES"))
	if err != nil {
		return err
	}
	switch given := filepath.Join(s.DatasetDir, set.Name); {
	case list.Has("FILE"):
		spec, err := s.existingHostFile(list)
		if err != nil {
			return err
		}
		set.HostFile, set.DCB = spec.Path, spec.Attributes()
	case volume.Serial != "":
		set.Volume = volume.Serial
	case s.DatasetDir != "" && isRegularFile(given):
		set.HostFile = given
	}
	if set.DCB, err = overDCB(set.DCB, list); err != nil {
		return err
	}
	_, rolledOff, err := db.DefineNonVSAM(set)
	s.listRolledOff(rolledOff)
	return err
}

func isRegularFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// existingHostFile returns the DD that FILE names, which must be one file.
func (s *Session) existingHostFile(list *syntax.Args) (dd.Spec, error) {
	spec, err := s.Spec(list.Text("FILE"))
	if err == nil && (spec.Kind != dd.File || len(spec.Concatenated) > 0 || !isRegularFile(spec.Path)) {
		err = list.Errorf("FILE", "DD %s stands for %s, which is not one existing file; bind it to the file's path", list.Text("FILE"), spec.Name())
	}
	return spec, err
}

// overDCB returns known with what a list gives in its place, read as in a DD.
func overDCB(known recfm.Attributes, list *syntax.Args) (recfm.Attributes, error) {
	var spec dd.Spec
	for _, operand := range dcbOperands {
		if keyword := operand.Keyword; list.Has(keyword) {
			if err := spec.Set(keyword, list.Text(keyword)); err != nil {
				return known, list.Errorf(keyword, "%v", err)
			}
		}
	}
	return spec.Over(known), nil
}

// switched returns a flag's value as given, or was if neither it nor its
// opposite is.
func switched(list *syntax.Args, flag string, was bool) bool {
	if given := list.Which(flag); given != "" {
		return given == flag
	}
	return was
}

func applyGroup(g *catalogdb.Group, list *syntax.Args) {
	g.Limit = int(list.Number("LIMIT", 0, int64(g.Limit)))
	g.Extended = switched(list, "EXTENDED", g.Extended)
	g.Scratch = switched(list, "SCRATCH", g.Scratch)
	g.Purge = switched(list, "PURGE", g.Purge)
	g.Empty = switched(list, "EMPTY", g.Empty)
	g.FIFO = switched(list, "FIFO", g.FIFO)
}

func defineGroup(db *catalogdb.DB, list *syntax.Args) (err error) {
	var model catalogdb.Entry
	if list.Has("MODEL") {
		if model, err = related(db, list, "MODEL", catalogdb.GDG); err != nil {
			return err
		}
	}
	applyGroup(&model.Group, list)
	operands, err := record(model.Operands, "", list)
	if err != nil {
		return err
	}
	return db.DefineGroup(list.Text("NAME"), model.Group, operands)
}

func defineUserCatalog(db *catalogdb.DB, list *syntax.Args) error {
	operands, err := record(nil, "", list)
	if err != nil {
		return err
	}
	return db.DefineUserCatalog(list.Text("NAME"), operands)
}

func (s *Session) defineVolume(db *catalogdb.DB, list *syntax.Args) error {
	v := catalogdb.Volume{Serial: list.Text("NAME"), Location: list.Text("URL")}
	if list.Has("FILE") {
		spec, err := s.existingHostFile(list)
		if err != nil {
			return err
		}
		v.Location = spec.Path
		contents, err := imageContents(v.Location)
		if err != nil {
			return fmt.Errorf("volume %s is not defined: %w", v.Serial, err)
		}
		if !strings.EqualFold(contents.Serial, v.Serial) {
			return list.Errorf("NAME", "%s is volume %s; define it under that serial", v.Location, contents.Serial)
		}
	} else if !store.IsURL(v.Location) {
		return list.Errorf("URL", "a shared volume's URL starts with postgres://; name an image with FILE")
	}
	// A volume that cannot be read would fail every later search for a name.
	if _, err := zvsam.List(v.Location); err != nil {
		return errors.Join(fmt.Errorf("volume %s is not defined", v.Serial), err)
	}
	return db.DefineVolume(v)
}
