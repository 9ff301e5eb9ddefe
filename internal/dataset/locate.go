package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
)

// Spec returns what a DD name is bound to.
func (s *Scope) Spec(ddName string) (dd.Spec, error) {
	spec, ok := s.DDs[ddName]
	if !ok {
		unbound := fmt.Errorf("no DD is named %[1]s; bind it with --dd %[1]s=PATH, the variable DD_%[1]s or, in a job, a DD statement", ddName)
		return spec, openError(ddName, cmp.Or(s.BadDDs[ddName], unbound))
	}
	return spec, nil
}

// Named finds the data set NAME, NAME(MEMBER) or NAME(+1).
func (s *Scope) Named(name string, use Use) (*DataSet, error) {
	d := &DataSet{Name: name, Spec: dd.Spec{Kind: dd.DataSet}, scope: s}
	if err := d.Spec.Set("DSN", name); err != nil {
		return nil, openError(name, err)
	}
	return d, s.locate(d, use)
}

// DD finds the data set of a DD, and any that are concatenated to it.
func (s *Scope) DD(ddName string, use Use) (*DataSet, error) {
	spec, err := s.Spec(ddName)
	if err != nil {
		return nil, err
	}
	d := &DataSet{Name: spec.DataSetName(), DDName: ddName, Spec: spec, scope: s}
	if spec.Kind == dd.InStream || spec.Standard() {
		d.Name = ddName
	}
	d.Spec.Concatenated = nil
	if err := s.locate(d, use); err != nil {
		return nil, err
	}
	for _, more := range spec.Concatenated {
		part := &DataSet{Name: more.Name(), Spec: more}
		if err := s.locate(part, use); err != nil {
			return nil, err
		}
		if d.IsVSAM() || part.IsVSAM() {
			return nil, openError(ddName, errors.New("VSAM data sets cannot be concatenated; copy each with a REPRO of its own"))
		}
		generations := part.Spec.Concatenated
		part.Spec.Concatenated = nil
		d.Spec.Concatenated = append(append(d.Spec.Concatenated, part.Spec), generations...)
	}
	return d, nil
}

// Resolve returns the entry that a name or an alias stands for, or nil.
func Resolve(db *catalogdb.DB, name string) (*catalogdb.Entry, error) {
	e, err := db.Resolve(name)
	if err != nil {
		return nil, unlessAbsent(err)
	}
	return &e, nil
}

// locate looks for a data set in the catalog, and then in DatasetDir.
func (s *Scope) locate(d *DataSet, use Use) error {
	if _, member, found := strings.Cut(d.Spec.LibraryMember, "("); found {
		return s.libraryAt(filepath.Dir(d.Spec.Path)).locate(d, strings.TrimSuffix(member, ")"), use)
	}
	if d.Spec.Kind != dd.DataSet {
		return nil
	}
	name := d.Spec.DSN
	db, err := s.Catalog()
	if err != nil {
		return err
	}
	e, err := Resolve(db, name)
	switch {
	case err != nil:
		return openError(name, err)
	case e == nil:
		return s.locateUncataloged(db, d, use)
	case e.Type == catalogdb.GDG:
		return s.locateGeneration(db, d, *e, use)
	case e.Library:
		return s.locateMember(d, entryAllocation(e), use)
	case d.Spec.Member != "" && (e.IsVSAM() || e.Volume == ""):
		return openError(d.Name, fmt.Errorf("%s has no members or generations; leave out (%s)", name, d.Spec.Member))
	case e.IsVSAM():
		d.Entry = e
	case e.Type == catalogdb.NonVSAM:
		d.Entry = e
		bind(&d.Spec, e)
	default:
		return openError(name, fmt.Errorf("%s is a %s entry, which holds no records", name, e.Type))
	}
	return nil
}

func (s *Scope) locateMember(d *DataSet, library *Allocation, use Use) error {
	if d.Spec.Member == "" {
		return openError(d.Name, fmt.Errorf("%[1]s is a library; name a member, as in %[1]s(MEMBER), or copy it whole with IEBCOPY", library.Name))
	}
	return (&Library{library, s}).locate(d, d.Spec.Member, use)
}

// bind points a DD at the file or image of a cataloged sequential data set.
func bind(spec *dd.Spec, e *catalogdb.Entry) {
	spec.Kind, spec.Path, spec.Cataloged, spec.DSN = dd.File, e.Location, e.DCB, e.Name
	if e.Volume == "" {
		spec.DSN, spec.Volumes = "", nil
	}
}

// Sequential is DD for a program outside the job, to which only whole, cataloged
// data sets have names. first is the entry of the DD's first part, if it is known.
func (s *Scope) Sequential(spec dd.Spec, first *catalogdb.Entry) (*DataSet, error) {
	db, err := s.Catalog()
	if err != nil {
		return nil, err
	}
	d := &DataSet{scope: s}
	if first != nil && spec.Member == "" {
		d.Entry = first
		bind(&spec, first)
	}
	parts := append([]dd.Spec{spec}, spec.Concatenated...)
	for i, part := range parts {
		if part.Kind != dd.DataSet {
			continue
		}
		switch e, err := db.Resolve(part.DSN); {
		case err != nil:
			return nil, err
		case e.Library && part.Member != "":
			d.library = &Library{entryAllocation(&e), s}
			if _, err := d.library.bind(&parts[i], part.Member); err != nil {
				return nil, err
			}
		case e.Type == catalogdb.NonVSAM && part.Member == "":
			bind(&parts[i], &e)
		}
	}
	parts[0].Concatenated = parts[1:]
	d.Name, d.Spec = parts[0].Name(), parts[0]
	return d, nil
}

// groupOf returns the group that a name would be a generation of, or nil.
func groupOf(db *catalogdb.DB, name string) *catalogdb.Entry {
	if base := catalogdb.GroupName(name); base != "" {
		if group, err := db.Lookup(base); err == nil && group.Type == catalogdb.GDG {
			return &group
		}
	}
	return nil
}

// modelOf returns what a new generation takes from its group's model label.
func modelOf(db *catalogdb.DB, name string) recfm.Attributes {
	return cmp.Or(groupOf(db, name), &catalogdb.Entry{}).DCB
}

func (s *Scope) locateUncataloged(db *catalogdb.DB, d *DataSet, use Use) error {
	name, member := d.Spec.DSN, d.Spec.Member
	if _, err := store.NormalizeName(name); err != nil {
		return openError(name, err)
	}
	creates := d.Spec.Disp.Status == "NEW" || groupOf(db, name) != nil
	inDirectory := s.DatasetDir != ""
	path, missing := s.file(name)
	switch {
	case missing != nil && !errors.Is(missing, fs.ErrNotExist):
		return openError(d.Name, missing)
	case member != "" && missing == nil && isDirectory(path):
		return s.locateMember(d, &Allocation{Name: name, Home: InFolder, Path: path, Library: true}, use)
	case member != "" && missing == nil:
		return openError(d.Name, fmt.Errorf("%s is the file %s, which has no members or generations; leave out (%s)", name, path, member))
	case use == Writing && member == "" && (creates || d.Spec.Appends() && missing != nil):
		d.fresh = true
	case inDirectory && member == "" && (missing == nil || use == Writing):
		d.Spec.Kind, d.Spec.Path, d.Spec.DSN, d.Spec.Member, d.Spec.Volumes = dd.File, path, "", "", nil
		if use == Writing {
			s.Explain("%s is not in the catalog, so it is the file %s", d.Name, path)
		}
	default:
		cure := "DEFINE it first, or bind a host file with --dd"
		if inDirectory {
			cure = "there is no file " + path + " either"
		}
		return &Error{Name: d.Name, Absent: name, Err: fmt.Errorf("%s is not in the catalog at %s; %s", name, s.CatalogDir, cure)}
	}
	return nil
}
