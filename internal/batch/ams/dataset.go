package ams

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// The operands that name what a command reads.
var inputOperands = []syntax.Operand{
	{Keyword: "INFILE", Short: []string{"IFILE"}, Kind: syntax.DDName, Group: "input", Required: true},
	{Keyword: "INDATASET", Short: []string{"IDS"}, Kind: syntax.DataSet, Group: "input"},
}

// A dataSet is what a DD or a name in a command comes to.
type dataSet struct {
	name   string // for the listing
	ddName string // empty if it was named directly
	// spec has the DD's keys and, for a sequential data set, says where it is.
	spec dd.Spec
	// entry is the catalog's, if there is one.
	entry *catalogdb.Entry
	// fresh marks a sequential data set that is cataloged when it is written.
	fresh bool
}

func (d *dataSet) isVSAM() bool { return d.entry != nil && d.entry.IsVSAM() }

// access says whether a data set is to be read or written.
type access bool

const (
	reading access = false
	writing access = true
)

// operandDataSet resolves whichever of a DD operand and a name operand was given.
func (s *Session) operandDataSet(args *syntax.Args, fileKeyword, nameKeyword string, use access) (*dataSet, error) {
	if args.Has(fileKeyword) {
		return s.ddDataSet(args.Text(fileKeyword), use)
	}
	return s.namedDataSet(args.Text(nameKeyword), use)
}

func (s *Session) namedDataSet(name string, use access) (*dataSet, error) {
	d := &dataSet{name: name, spec: dd.Spec{Kind: dd.DataSet}}
	if err := d.spec.Set("DSN", name); err != nil {
		return nil, openFailure(name, err)
	}
	return d, s.locate(d, use)
}

func (s *Session) ddDataSet(ddName string, use access) (*dataSet, error) {
	spec, err := s.spec(ddName)
	if err != nil {
		return nil, err
	}
	d := &dataSet{name: spec.DataSetName(), ddName: ddName, spec: spec}
	if spec.Kind == dd.InStream || spec.Standard() {
		d.name = ddName
	}
	d.spec.Concatenated = nil
	if err := s.locate(d, use); err != nil {
		return nil, err
	}
	for _, more := range spec.Concatenated {
		part := &dataSet{name: more.Name(), spec: more}
		if err := s.locate(part, use); err != nil {
			return nil, err
		}
		if d.isVSAM() || part.isVSAM() {
			return nil, openFailure(ddName, errors.New("VSAM data sets cannot be concatenated; copy each with a REPRO of its own"))
		}
		generations := part.spec.Concatenated
		part.spec.Concatenated = nil
		d.spec.Concatenated = append(append(d.spec.Concatenated, part.spec), generations...)
	}
	return d, nil
}

// locate looks for a data set in the catalog, and then in DatasetDir.
func (s *Session) locate(d *dataSet, use access) error {
	if d.spec.Kind != dd.DataSet {
		return nil
	}
	name := d.spec.DSN
	db, err := s.catalog()
	if err != nil {
		return err
	}
	e, err := db.Resolve(name)
	switch {
	case errors.Is(err, catalogdb.ErrNotFound):
		return s.locateUncataloged(db, d, use)
	case err != nil:
		return openFailure(name, err)
	case e.Type == catalogdb.GDG:
		return s.locateGeneration(db, d, e, use)
	case d.spec.Member != "" && (e.IsVSAM() || e.Volume == ""):
		return openFailure(d.name, fmt.Errorf("%s has no members or generations; leave out (%s)", name, d.spec.Member))
	case e.IsVSAM():
		d.entry = &e
	case e.Type == catalogdb.NonVSAM:
		d.bind(e)
	default:
		return openFailure(name, fmt.Errorf("%s is a %s entry, which holds no records", name, e.Type))
	}
	return nil
}

// bind points the DD at a cataloged sequential data set.
func (d *dataSet) bind(e catalogdb.Entry) {
	d.entry = &e
	BindEntry(&d.spec, e)
}

// BindEntry points a DD at the file or image of a cataloged sequential data set.
func BindEntry(spec *dd.Spec, e catalogdb.Entry) {
	spec.Kind, spec.Path, spec.Cataloged = dd.File, e.Location, e.DCB
	if spec.DSN = e.Name; e.Volume == "" {
		spec.DSN, spec.Volumes = "", nil
	}
}

var generationName = regexp.MustCompile(`^(.+)\.G\d{4}V\d\d$`)

func (s *Session) locateUncataloged(db *catalogdb.DB, d *dataSet, use access) error {
	name, member := d.spec.DSN, d.spec.Member
	if _, err := store.NormalizeName(name); err != nil {
		return openFailure(name, err)
	}
	creates := d.spec.Disp.Status == "NEW"
	if parts := generationName.FindStringSubmatch(name); parts != nil {
		group, err := db.Lookup(parts[1])
		creates = creates || err == nil && group.Type == catalogdb.GDG
	}
	inDirectory := s.DatasetDir != ""
	path, missing := "", fs.ErrNotExist
	if inDirectory {
		path, missing = DatasetFile(s.DatasetDir, name, member)
	}
	switch {
	case missing != nil && !errors.Is(missing, fs.ErrNotExist):
		return openFailure(d.name, missing)
	case use == writing && member == "" && (creates || d.spec.Appends() && missing != nil):
		d.fresh = true
	case inDirectory && (missing == nil || use == writing):
		d.spec.Kind, d.spec.Path, d.spec.DSN, d.spec.Member, d.spec.Volumes = dd.File, path, "", "", nil
		if use == writing {
			s.list.Explain("%s is not in the catalog, so it is the file %s", d.name, path)
		}
	default:
		cure := "DEFINE it first, or bind a host file with --dd"
		if inDirectory {
			cure = "there is no file " + path + " either"
		}
		s.list.Message("IDC3012I", "ENTRY %s NOT FOUND", name)
		return openFailure(d.name, fmt.Errorf("%s is not in the catalog at %s; %s", name, s.CatalogDir, cure))
	}
	return nil
}

// locateGeneration resolves NAME(n) or, for NAME alone, all the generations.
func (s *Session) locateGeneration(db *catalogdb.DB, d *dataSet, group catalogdb.Entry, use access) error {
	if d.spec.Member == "" {
		return s.locateWholeGroup(db, d, group, use)
	}
	relative, err := strconv.Atoi(d.spec.Member)
	if err != nil {
		return openFailure(d.name, fmt.Errorf("%s is a generation data group; choose a generation with (0), (-1) or (+1)", group.Name))
	}
	name, err := s.Generations.Name(group, relative)
	if err != nil {
		return openFailure(d.name, err)
	}
	d.name, d.spec.DSN, d.spec.Member = name, name, ""
	// A run that was killed may have left this generation outside its group.
	if e, err := db.Lookup(name); err == nil && e.Deferred && use == writing {
		if _, err := db.Delete(name, catalogdb.DeleteOptions{Keep: e.Volume != ""}); err != nil {
			return openFailure(name, err)
		}
	}
	return s.locate(d, use)
}

func (s *Session) locateWholeGroup(db *catalogdb.DB, d *dataSet, group catalogdb.Entry, use access) error {
	names := slices.Clone(group.Group.Generations)
	if use == writing || len(names) == 0 {
		return openFailure(d.name, fmt.Errorf("%[1]s is a generation data group with %[2]d generations; write a new one as %[1]s(+1)", group.Name, len(names)))
	}
	if !group.Group.FIFO {
		slices.Reverse(names)
	}
	specs := make([]dd.Spec, len(names))
	for i, name := range names {
		e, err := db.Lookup(name)
		if err != nil {
			return openFailure(name, err)
		}
		part := dataSet{spec: d.spec}
		part.bind(e)
		specs[i] = part.spec
	}
	d.spec = specs[0]
	d.spec.Concatenated = specs[1:]
	return nil
}

// openFailure is the failure to open a data set, with VSAM's code if it has one.
func openFailure(name string, cause error) error {
	if vsam, ok := errors.AsType[*zvsam.Error](cause); ok && vsam.AtOpen {
		cause = fail(CodeFailed, cause, "IDC3351I", "** VSAM OPEN RETURN CODE IS %d", vsam.Reason)
	}
	return fail(CodeFailed, cause, "IDC3300I", "ERROR OPENING %s", name)
}

// actionFailure is a failure to read or write a data set that is open.
func actionFailure(name string, cause error) error {
	if vsam, ok := errors.AsType[*zvsam.Error](cause); ok && !vsam.AtOpen {
		cause = fail(CodeFailed, cause, "IDC3351I", "** VSAM I/O RETURN CODE IS %d", vsam.Reason)
	}
	return fail(CodeFailed, cause, "IDC3302I", "ACTION ERROR ON %s", name)
}

// openBase opens the base cluster of any part of a sphere.
func (s *Session) openBase(d *dataSet, opts *zvsam.Options) (*zvsam.Cluster, error) {
	if !d.isVSAM() {
		return nil, openFailure(d.name, errors.New("it is not a VSAM data set; name a cluster, or bind the DD with DSN=NAME"))
	}
	base := *d.entry
	base.Name, base.Type = base.Sphere, catalogdb.Cluster
	c, err := base.Open(opts)
	if err != nil {
		return nil, openFailure(d.name, err)
	}
	return c, nil
}

// indexName returns the alternate index that an entry is, or is the data
// component of; otherwise "".
func indexName(e *catalogdb.Entry) string {
	switch {
	case e.Type == catalogdb.AIX:
		return e.Name
	case e.Type == catalogdb.Data && e.Related != e.Sphere:
		return e.Related
	default:
		return ""
	}
}

// env is what the session's DDs are opened in.
func (s *Session) env() dd.Env {
	sysout := &listing.LineWriter{Put: func(line []byte) error {
		s.list.Output(string(line))
		return s.list.Err()
	}}
	return dd.Env{Stdin: s.Stdin, Stdout: s.Stdout, Sysout: sysout, CodePage: s.CodePage}
}

// listNotes lists what a reader or writer has to say, and takes on its codes.
func (s *Session) listNotes(d *dataSet, from recfm.Noter) {
	for _, note := range from.Notes() {
		s.list.Explain("%s: %s", cmp.Or(d.ddName, d.name), strings.TrimSpace(note.Text))
		s.raise(note.Code)
	}
}

// refuseOwnInput fails if writing out would change what is read from in.
func (s *Session) refuseOwnInput(in, out *dataSet) error {
	if in.isVSAM() && out.isVSAM() && in.entry.Sphere == out.entry.Sphere || s.env().Overwrites(&out.spec, &in.spec) {
		return openFailure(out.name, fmt.Errorf("it is also the input, %s, which writing would destroy; write to another data set", in.name))
	}
	if in.isVSAM() && out.entry == nil && isClusterFile(in.entry, out.spec.Path) {
		return openFailure(out.name, fmt.Errorf("it is one of the files of %s, which writing would destroy; write to another file", in.name))
	}
	return nil
}

// isClusterFile reports whether a path leads to one of a cluster's host files.
func isClusterFile(e *catalogdb.Entry, path string) bool {
	path, err := filepath.EvalSymlinks(path)
	if err != nil || !slices.Contains([]string{".data", ".index", ".log"}, filepath.Ext(path)) {
		return false
	}
	home, err := os.Stat(e.Location)
	if err != nil {
		return false
	}
	dir, err := os.Stat(filepath.Dir(path))
	return err == nil && os.SameFile(home, dir) && strings.HasPrefix(filepath.Base(path), e.Sphere)
}
