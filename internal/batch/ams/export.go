package ams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/dataset/portable"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var exportCommand = &command{
	name:    "EXPORT",
	short:   []string{"EXP"},
	summary: "save a cluster with its indexes and paths in one file",
	help: `The file has checksums, and is this program's own format: z/OS cannot read it.
TEMPORARY keeps the cluster and lets IMPORT replace it later. The default,
PERMANENT, deletes the cluster once the file is safely written. With SHAREOPTIONS
of 2 or more, or on a shared volume, writers go on, and the file is of one moment.

  EXPORT BANK.ACCT OUTFILE(BACKUP) TEMPORARY
  EXPORT BANK.ACCT OUTDATASET(BANK.BACKUP(+1)) TEMPORARY`,
	operands: slices.Concat([]syntax.Operand{
		{Keyword: "ENTRY", Kind: syntax.Name, Positional: true, Required: true},
		{Keyword: "OUTFILE", Short: spelt("OFILE"), Kind: syntax.DDName, Group: "output", Required: true},
		{Keyword: "OUTDATASET", Short: spelt("ODS"), Kind: syntax.DataSet, Group: "output"},
		{Keyword: "DISCONNECT", Short: spelt("DCON"), Group: "output"},
		{Keyword: "INFILE", Short: spelt("IFILE"), Kind: syntax.DDName},
	},
		either(spelt("TEMPORARY", "TEMP"), spelt("PERMANENT", "PERM")),
		either(spelt("INHIBITSOURCE", "INHS"), spelt("NOINHIBITSOURCE", "NINHS")),
		either(spelt("INHIBITTARGET", "INHT"), spelt("NOINHIBITTARGET", "NINHT")),
		either(spelt("CIMODE", "CIM"), spelt("RECORDMODE", "RECM")),
		eraseOperands, purgeOperands, catalogOperand,
	),
	run: withCatalog(runExport),
}

// asExport makes a data set hold an export, whatever its DD says of records.
func asExport(d *dataset.DataSet) error {
	if d.IsVSAM() || d.Spec.Kind == dd.Sysout || d.Spec.Kind == dd.InStream {
		return openFailure(d.Name, errors.New("an export lies in a sequential data set or a host file; name one of those"))
	}
	spec := &d.Spec
	spec.RECFM, spec.Control, spec.LRECL, spec.BLKSIZE = "FB", "", portable.RecordLength, 0
	spec.CodePage, spec.Copybook, spec.Cataloged = nil, "", recfm.Attributes{}
	return nil
}

// A recordCutter writes bytes as fixed records.
type recordCutter struct {
	to     dataset.Sink
	record []byte
}

func (c *recordCutter) Write(p []byte) (written int, err error) {
	for written < len(p) && err == nil {
		n := min(len(p)-written, portable.RecordLength-len(c.record))
		c.record, written = append(c.record, p[written:written+n]...), written+n
		if len(c.record) == portable.RecordLength {
			err, c.record = c.to.Put(c.record, 0), c.record[:0]
		}
	}
	return written, err
}

// pad completes the last record with zeros.
func (c *recordCutter) pad() error {
	_, err := c.Write(make([]byte, (portable.RecordLength-len(c.record))%portable.RecordLength))
	return err
}

func runExport(ctx context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	name := args.Text("ENTRY")
	d := deletion{s: s, db: db, gone: map[string]bool{}, opts: catalogdb.DeleteOptions{
		Erase: args.Has("ERASE"), NoErase: args.Has("NOERASE"), Purge: args.Has("PURGE"), Force: args.Has("DISCONNECT"),
	}}
	if args.Has("DISCONNECT") {
		if _, err := related(db, args, "ENTRY", catalogdb.UserCatalog); err != nil {
			return err
		}
		d.opts.Purge = true
		return catalogFailure(CodeFailed, name, d.delete(name))
	}
	e, err := related(db, args, "ENTRY", catalogdb.Cluster, catalogdb.AIX)
	if err != nil {
		return err
	}
	out, err := s.exportTarget(args, &e)
	if err != nil {
		return err
	}
	c, snapshot, err := (&dataset.DataSet{Name: e.Name, Entry: &e, Purpose: dataset.ToExport}).ReadBase(0)
	if err != nil {
		return err
	}
	_, marked := c.Definition().Attributes[exported]
	before, err := s.export(ctx, c, &e, out, args.Has("INHIBITTARGET"))
	if err := cmp.Or(err, c.Close()); err != nil {
		return err
	}
	s.list.Message("IDC0594I", "PORTABLE DATA SET CREATED SUCCESSFULLY")
	if args.Has("TEMPORARY") {
		// Marking takes the cluster from its writers for a moment, so it is not repeated.
		if inhibit := args.Has("INHIBITSOURCE"); inhibit || !marked {
			s.markExported(db, e, inhibit, snapshot)
		}
		return nil
	}
	if err = checkUnchanged(&e, before); err == nil && !isRegularFile(out.Spec.Path) {
		err = fmt.Errorf("%s is not a file, so nothing shows that the export is safe; DELETE the cluster when you know that it is", out.Name)
	}
	if err == nil {
		err = d.delete(e.Name)
	}
	if err != nil {
		s.report(fail(CodeError, err, "IDC0551I", "** ENTRY %s NOT DELETED", e.Name))
	}
	return nil
}

func (s *Session) exportTarget(args *syntax.Args, e *catalogdb.Entry) (*dataset.DataSet, error) {
	out, err := s.operandDataSet(args, "OUTFILE", "OUTDATASET", dataset.Writing)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(asExport(out), dataset.CheckApart(&dataset.DataSet{Name: e.Name, Entry: e}, out)); err != nil {
		return nil, err
	}
	if info, err := os.Stat(out.Spec.Path); err == nil && info.Size() > 0 && out.Spec.Appends() && out.Spec.DSN == "" {
		return nil, openFailure(out.Name, errors.New("an export cannot be added to what the file holds; remove DISP=MOD"))
	}
	return out, nil
}

// export writes the file, and returns the counters from before it started.
func (s *Session) export(ctx context.Context, c *zvsam.Cluster, e *catalogdb.Entry, out *dataset.DataSet, inhibit bool) (before zvsam.Stats, err error) {
	if before, err = c.Stats(); err != nil {
		return before, err
	}
	target, err := out.Create(nil, dataset.WriteOptions{})
	if err != nil {
		return before, err
	}
	defer func() { s.report(target.Release()) }()
	if err := s.begin(target, &dataset.Format{}); err != nil {
		return before, err
	}
	cutter := &recordCutter{to: target}
	records, err := s.writeExport(ctx, cutter, c, e, inhibit, int64(before.Records))
	if err == nil {
		err = cutter.pad()
	}
	if err != nil {
		return before, actionFailure(e.Name, err)
	}
	if err := s.commit(target); err != nil {
		return before, err
	}
	s.list.Message("IDC0005I", "NUMBER OF RECORDS PROCESSED WAS %d", records)
	return before, nil
}

func (s *Session) writeExport(ctx context.Context, w io.Writer, c *zvsam.Cluster, e *catalogdb.Entry, inhibit bool, total int64) (int64, error) {
	def := c.Definition()
	if e.Type == catalogdb.AIX {
		x, err := indexNamed(&def, e.Name)
		if err != nil {
			return 0, err
		}
		return 0, portable.WriteIndex(w, def, *x)
	}
	def.Attributes = withFlag(withFlag(def.Attributes, exported, false), catalogdb.OperandInhibit, inhibit)
	if e.Volume != "" {
		def.Attributes["VOLUMES"] = e.Volume
	}
	meter := s.progress("EXPORT "+e.Name, total)
	defer meter.Close()
	return portable.Write(ctx, w, c, def.Attributes, meter.Set)
}

// checkUnchanged refuses to let go of a cluster that has been written to since
// its export began. It opens the cluster, since a description can be behind a writer.
func checkUnchanged(e *catalogdb.Entry, before zvsam.Stats) error {
	c, err := zvsam.Open(e.Location, e.Sphere, &zvsam.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	now, err := c.Stats()
	err = cmp.Or(err, c.Close())
	changes := func(s *zvsam.Stats) [5]uint64 {
		return [...]uint64{s.Records, s.DataBytes, s.Inserts, s.Updates, s.Deletes}
	}
	if err == nil && changes(&now) != changes(&before) {
		return store.Errorf(store.InUse, "%s changed while it was being exported; stop its writers and export it again", e.Sphere)
	}
	return err
}

// markExported lets IMPORT replace the source of a temporary export.
func (s *Session) markExported(db *catalogdb.DB, e catalogdb.Entry, inhibit, besideWriters bool) {
	if e.Type != catalogdb.Cluster {
		return
	}
	err := db.Alter(e, nil, func(def *zvsam.Definition) error {
		def.Attributes = withFlag(def.Attributes, exported, true)
		if inhibit {
			def.Attributes = withFlag(def.Attributes, catalogdb.OperandInhibit, true)
		}
		return nil
	})
	if errors.Is(err, zvsam.ErrInUse) && besideWriters && !inhibit {
		s.list.Explain("%s is in use, and so is not marked as exported; DELETE it before an IMPORT under that name", e.Name)
	} else if err != nil {
		s.list.Explain("the export is complete, but the cluster could not be marked as exported: %v", err)
		s.raise(CodeWarning)
	}
}
