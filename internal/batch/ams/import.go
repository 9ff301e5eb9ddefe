package ams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/dataset/portable"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var importCommand = &command{
	name:    "IMPORT",
	short:   []string{"IMP"},
	summary: "bring back a cluster from a file that EXPORT made",
	help: `The cluster gets the name in OUTDATASET, and its indexes, paths and components
follow if their names start with the cluster's. OBJECTS renames any of them, or
gives the cluster another volume. An existing cluster is replaced only if it was
exported with TEMPORARY or, with INTOEMPTY, is empty; and only after the whole
file has been checked and loaded.

  IMPORT INFILE(BACKUP) OUTDATASET(BANK.ACCT)
  IMPORT INFILE(BACKUP) OUTDATASET(TEST.ACCT) -
         OBJECTS((BANK.ACCT VOLUMES(FBA001)) (BANK.BYNAME NEWNAME(TEST.BYNAME)))`,
	operands: slices.Concat(inputOperands, []syntax.Operand{
		{Keyword: "CONNECT", Short: spelt("CON"), Group: "input"},
		{Keyword: "OUTFILE", Short: spelt("OFILE"), Kind: syntax.DDName, Group: "output"},
		{Keyword: "OUTDATASET", Short: spelt("ODS"), Kind: syntax.Name, Group: "output"},
		{Keyword: "INTOEMPTY", Short: spelt("IEMPTY")},
		{Keyword: "OBJECTS", Short: spelt("OBJ"), Kind: syntax.Lists, Sub: slices.Concat([]syntax.Operand{
			{Keyword: "NAME", Kind: syntax.Name, Positional: true, Required: true},
			{Keyword: "NEWNAME", Short: spelt("NEWNM"), Kind: syntax.Name},
			{Keyword: "STORAGECLASS", Short: spelt("STORCLAS"), Kind: syntax.Word},
			{Keyword: "MANAGEMENTCLASS", Short: spelt("MGMTCLAS"), Kind: syntax.Word},
			{Keyword: "KEYRANGES", Short: spelt("KRNG"), Kind: syntax.Any},
		}, volumesOperand, deviceOperand, fileOperand, either(spelt("ORDERED", "ORD"), spelt("UNORDERED", "UNORD")))},
	},
		either(spelt("ALIAS", "ALS"), spelt("NOALIAS", "NALS")),
		either(spelt("LOCK"), spelt("UNLOCK")),
		either(spelt("SAVRAC"), spelt("NOSAVRAC")),
		eraseOperands, purgeOperands, catalogOperand,
	),
	run: withCatalog(runImport),
}

// A recordJoiner reads records as the bytes that they hold.
type recordJoiner struct {
	from   recfm.Source
	unread []byte
}

func (j *recordJoiner) Read(p []byte) (n int, err error) {
	for len(j.unread) == 0 {
		if j.unread, err = j.from.Read(); isRecordError(err) { // a last record that is cut short
			return 0, io.ErrUnexpectedEOF
		} else if err != nil {
			return 0, err
		}
	}
	n = copy(p, j.unread)
	j.unread = j.unread[n:]
	return n, nil
}

func runImport(ctx context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	var objects []*syntax.Args
	if arg := args.Get("OBJECTS"); arg != nil {
		objects = arg.Lists
	}
	if args.Has("CONNECT") {
		if len(objects) != 1 {
			return args.Errorf("CONNECT", "CONNECT needs OBJECTS with the name of one user catalog")
		}
		return catalogFailure(CodeFailed, objects[0].Text("NAME"), defineUserCatalog(db, objects[0]))
	}
	target, err := s.importTarget(args)
	if err != nil {
		return err
	}
	in, err := s.operandDataSet(args, "INFILE", "INDATASET", dataset.Reading)
	if err != nil {
		return err
	}
	src, err := s.openExport(in)
	if err != nil {
		return err
	}
	defer src.finish()
	file, err := portable.NewReader(&recordJoiner{from: src.Source})
	if err != nil {
		return importFailure(in.Name, err)
	}
	s.list.Message("IDC0604I", "DATA SET BEING IMPORTED WAS EXPORTED ON %s", dayOf(file.Exported))
	def, err := importedDefinition(file, target, objects)
	if err != nil {
		return err
	}
	if file.IndexOnly {
		return catalogFailure(CodeFailed, def.Name, s.importIndex(ctx, db, &def, args))
	}
	r := restoration{s: s, db: db, args: args, file: file, source: src, def: def}
	return catalogFailure(CodeFailed, def.Name, r.run(ctx))
}

func (s *Session) openExport(in *dataset.DataSet) (*source, error) {
	if err := asExport(in); err != nil {
		return nil, err
	}
	if len(in.Spec.Concatenated) > 0 {
		return nil, openFailure(in.Name, errors.New("it stands for several data sets; name one, such as generation (0)"))
	}
	in.Spec.Cataloged.CodePage = codepage.ASCII.Name() // any will do, to stop it being inferred
	src, err := s.openSource(in, recfm.Target{})
	if info, missing := os.Stat(in.Spec.Path); err != nil && missing == nil && info.Mode().IsRegular() && info.Size()%portable.RecordLength != 0 {
		s.list.Explain("an export's length is a multiple of %d, so %s is cut short, or was not made by EXPORT here", portable.RecordLength, in.Name)
	}
	return src, err
}

// importFailure blames the file for an error, unless the volume is at fault.
func importFailure(name string, cause error) error {
	if errors.Is(cause, zvsam.ErrNoSpace) || errors.Is(cause, store.WriteData) || errors.Is(cause, store.WriteIndex) {
		return cause
	}
	return fail(CodeFailed, fmt.Errorf("%s: %w", name, cause), "IDC3606I", "PORTABILITY DATA SET IN ERROR")
}

// importTarget returns the name that OUTDATASET or OUTFILE gives, if either does.
func (s *Session) importTarget(args *syntax.Args) (string, error) {
	if !args.Has("OUTFILE") {
		return args.Text("OUTDATASET"), nil
	}
	spec, err := s.Spec(args.Text("OUTFILE"))
	if err == nil && spec.Kind != dd.DataSet {
		// In a job such a DD may name only a volume.
		if spec.Path == "" {
			return "", nil
		}
		err = args.Errorf("OUTFILE", "IMPORT makes a cluster, and this DD is a file; bind it with DSN=NAME, or use OUTDATASET")
	}
	return spec.DSN, err
}

// importedDefinition returns the exported definition with the names and the
// operands that the command gives.
func importedDefinition(file *portable.Reader, target string, objects []*syntax.Args) (def zvsam.Definition, err error) {
	def = file.Definition
	subject := def.Name
	if file.IndexOnly {
		subject = def.Indexes[0].Name
	}
	newNames := map[string]string{}
	entries := catalogdb.EntriesOf(&def, catalogdb.Volume{})
	for _, object := range objects {
		name := object.Text("NAME")
		i := slices.IndexFunc(entries, func(e catalogdb.Entry) bool { return e.Name == name })
		if i < 0 {
			return def, object.Errorf("NAME", "the file is an export of %s, and holds no entry named %s", subject, name)
		}
		if object.Has("NEWNAME") {
			newNames[name] = object.Text("NEWNAME")
		}
		if err := applyObject(&def, entries[i], object); err != nil {
			return def, err
		}
	}
	if renamed := newNames[subject]; renamed != "" && target != "" && renamed != target {
		return def, fmt.Errorf("the output is %s, but OBJECTS renames %s to %s; make them agree", target, subject, renamed)
	}
	target = cmp.Or(target, newNames[subject], subject)
	catalogdb.RenameAll(&def, func(name string, t catalogdb.Type) string {
		rest, follows := strings.CutPrefix(name+".", subject+".")
		renamed, err := store.NormalizeName(strings.TrimSuffix(target+"."+rest, "."))
		switch {
		case newNames[name] != "":
			return newNames[name]
		case follows && err == nil:
			return renamed
		case isComponent(t) && target != subject:
			return "" // the catalog finds it a free one
		default:
			return name
		}
	})
	return def, nil
}

// applyObject records what OBJECTS says of an entry with its cluster or index.
func applyObject(def *zvsam.Definition, e catalogdb.Entry, object *syntax.Args) (err error) {
	owner, prefix := e.Name, choose(e.Type == catalogdb.Index, indexPrefix, "")
	if isComponent(e.Type) {
		owner = e.Related
	}
	if owner == def.Name {
		def.Attributes, err = record(def.Attributes, prefix, object)
	} else if x, missing := indexNamed(def, owner); missing == nil {
		x.Attributes, err = record(x.Attributes, prefix, object)
	}
	return err
}

// importIndex defines an exported index anew on its base, and builds it.
func (s *Session) importIndex(ctx context.Context, db *catalogdb.DB, def *zvsam.Definition, args *syntax.Args) (err error) {
	base, err := db.Resolve(def.Name)
	if err != nil {
		return err
	}
	if base.Type != catalogdb.Cluster {
		return store.Errorf(catalogdb.ErrWrongType, "the index belongs to %s, which is now %s", base.Name, base.Type.Phrase())
	}
	x := def.Indexes[0]
	if old, err := db.Lookup(x.Name); err == nil && old.Type == catalogdb.AIX && old.Sphere == base.Name {
		d := deletion{s: s, db: db, gone: map[string]bool{}, opts: catalogdb.DeleteOptions{Purge: args.Has("PURGE")}}
		if err := d.delete(x.Name); err != nil {
			return err
		}
	}
	x.Attributes = maps.Clone(x.Attributes)
	if _, err := addIndex(db, base, x); err != nil {
		return err
	}
	c, err := zvsam.Open(base.Location, base.Name, nil)
	if err != nil {
		return err
	}
	return errors.Join(c.BuildIndex(ctx, x.Name, nil), c.Close())
}
