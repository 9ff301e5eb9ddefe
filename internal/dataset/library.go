package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Library is a partitioned data set: a folder with a file for each member.
// The members of a cataloged or temporary one share its attributes, while each
// file in a user's folder is inspected for its own.
type Library struct {
	*Allocation
	scope *Scope
}

// Library finds a library in the catalog, or else in DatasetDir. If there is
// none, the error is fs.ErrNotExist.
func (s *Scope) Library(name string) (*Library, error) {
	db, err := s.Catalog()
	if err != nil {
		return nil, err
	}
	set, err := NewJob(s, db).Find(name, true)
	switch {
	case err != nil:
		return nil, err
	case set == nil:
		return nil, &absentError{fmt.Sprintf("there is no library %s in the catalog or in --datasets", name)}
	case !set.Library:
		return nil, &absentError{fmt.Sprintf("%s is not a library", name)}
	}
	return &Library{set, s}, nil
}

// An absentError is fs.ErrNotExist in other words.
type absentError struct{ text string }

func (e *absentError) Error() string      { return e.text }
func (*absentError) Is(target error) bool { return target == fs.ErrNotExist }

// Libraries finds the library of a DD, and any that are concatenated to it.
func (s *Scope) Libraries(ddName string) ([]*Library, error) {
	first, err := s.Spec(ddName)
	if err != nil {
		return nil, err
	}
	var all []*Library
	for _, spec := range append([]dd.Spec{first}, first.Concatenated...) {
		var l *Library
		switch {
		case spec.Kind == dd.DataSet:
			l, err = s.Library(spec.DSN)
		case spec.LibraryMember != "":
			l = s.libraryAt(filepath.Dir(spec.Path))
		case spec.Kind == dd.File && isDirectory(spec.Path):
			l = s.libraryAt(spec.Path)
		default:
			err = &absentError{"it is not a library"}
		}
		if errors.Is(err, fs.ErrNotExist) {
			err = fmt.Errorf("%w; create one with DSORG=PO, since members are not unloaded to a sequential data set or loaded from one", err)
		}
		if err != nil {
			return nil, openError(ddName, fmt.Errorf("DD %s: %w", ddName, err))
		}
		all = append(all, l)
	}
	return all, nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// libraryAt returns the temporary library, or else the user's, in a folder.
func (s *Scope) libraryAt(dir string) *Library {
	if s.Job != nil {
		for _, set := range s.Job.Made {
			if set.Path == dir {
				return &Library{set, s}
			}
		}
	}
	return &Library{&Allocation{Name: filepath.Base(dir), Home: InFolder, Path: dir, Library: true}, s}
}

func entryAllocation(e *catalogdb.Entry) *Allocation {
	return &Allocation{Name: e.Name, Path: e.Location, Attributes: e.DCB, Library: e.Library, VSAM: e.IsVSAM(), Group: e.Type == catalogdb.GDG}
}

// Members returns the names of the members in order, and those of any files that
// cannot be members.
func (l *Library) Members() (members, others []string, err error) {
	entries, err := os.ReadDir(l.Path)
	for _, entry := range entries {
		name := entry.Name()
		if l.Home != InFolder {
			name = vfs.PlainName(name)
		}
		switch stem := strings.ToUpper(strings.TrimSuffix(name, filepath.Ext(name))); {
		case strings.HasPrefix(name, "."):
		case memberName.MatchString(stem) && !entry.IsDir():
			members = append(members, stem)
		default:
			others = append(others, name)
		}
	}
	slices.Sort(members)
	return slices.Compact(members), others, err
}

// file returns the path that a member has, or would have.
func (l *Library) file(member string) (path string, exists bool, err error) {
	if member = strings.ToUpper(member); !memberName.MatchString(member) {
		return "", false, fmt.Errorf("%s(%s) is not a member: that has 1 to 8 letters, digits or @#$, and a generation needs a group in the catalog", l.Name, member)
	}
	if l.Home == InFolder {
		path, err = findFile(l.Path, member, true)
	} else {
		path = filepath.Join(l.Path, vfs.PortableName(member))
		_, err = os.Stat(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return path, false, nil
	}
	return path, err == nil, err
}

// File returns the path of a member. If there is none, the error is fs.ErrNotExist.
func (l *Library) File(member string) (string, error) {
	path, exists, err := l.file(member)
	if err == nil && !exists {
		err = l.noMember(member)
	}
	return path, err
}

func (l *Library) noMember(member string) error {
	return &absentError{fmt.Sprintf("the library %s has no member %s; check the name", l.Name, member)}
}

// bind points a DD at the file of a member, which need not exist.
func (l *Library) bind(spec *dd.Spec, member string) (exists bool, err error) {
	spec.Path, exists, err = l.file(member)
	spec.Kind, spec.Cataloged, spec.LibraryMember = dd.File, l.Attributes, dd.FullName(l.Name, member)
	spec.DSN, spec.Member, spec.Volumes = "", "", nil
	return exists, err
}

// Member returns a member to read, or one to add or replace.
func (l *Library) Member(member string, use Use) (*DataSet, error) {
	d := &DataSet{scope: l.scope}
	return d, l.locate(d, member, use)
}

func (l *Library) locate(d *DataSet, member string, use Use) error {
	exists, err := l.bind(&d.Spec, member)
	d.Name, d.library = d.Spec.LibraryMember, l
	switch {
	case err != nil:
	case !exists && use == Reading:
		err = l.noMember(member)
	case exists && use == Writing && d.Spec.Appends() && l.Home == InCatalog:
		err = errors.New("a member cannot be extended; code DISP=OLD or SHR to replace it")
	default:
		return nil
	}
	return openError(d.Name, err)
}

// Delete deletes a member.
func (l *Library) Delete(member string) error {
	path, err := l.File(member)
	if err != nil {
		return err
	}
	if err := vfs.For(path).Remove(path); err != nil {
		return err
	}
	return vfs.For(path).SyncDir(l.Path)
}

// Rename gives a member a name that is free.
func (l *Library) Rename(from, to string) error {
	source, err := l.File(from)
	if err != nil {
		return err
	}
	target, taken, err := l.file(to)
	if err != nil {
		return err
	}
	if taken {
		return fmt.Errorf("%w: the library %s has a member %s already; delete it or choose another name", catalogdb.ErrDuplicate, l.Name, to)
	}
	if err := vfs.For(source).Rename(source, target+filepath.Ext(source)); err != nil {
		return err
	}
	return vfs.For(source).SyncDir(l.Path)
}

// StoresAs reports whether two libraries hold records alike, so that Clone can
// copy from one to the other.
func (l *Library) StoresAs(other *Library) bool {
	return l.Attributes == other.Attributes && (l.Home == InFolder) == (other.Home == InFolder)
}

// Clone adds or replaces a member with the very bytes of another.
func (l *Library) Clone(member string, from *Library, original string) error {
	source, err := from.File(original)
	if err != nil {
		return err
	}
	target, exists, err := l.file(member)
	if err != nil {
		return err
	}
	if !exists {
		target += filepath.Ext(source)
	}
	in, err := os.Open(source)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := recfm.CreateMember(target, false)
	if err != nil {
		return err
	}
	defer out.Abort()
	if _, err := io.Copy(out, in); err != nil {
		return err
	}
	return out.Commit()
}

// conform makes the DD of a member that is to be written agree with its library.
func (l *Library) conform(spec *dd.Spec, src *Format) error {
	if l.Home == InFolder {
		if spec.RECFM == "" && spec.Cataloged.RECFM == "" && src.Attributes.RECFM == "TEXT" {
			spec.RECFM = "TEXT"
		}
		return nil
	}
	own, wanted := l.Attributes, spec.Attributes()
	if own.RECFM != "" && !sameFraming(own, wanted) || spec.Descriptor != recfm.IBM {
		return fmt.Errorf("the members of %s all have RECFM=%s and one LRECL; leave the record format out of the DD", l.Name, own.RECFM)
	}
	if own.RECFM != "" && own.LRECL > 0 {
		spec.RECFM, spec.LRECL, spec.BLKSIZE = "", 0, 0
	}
	if page := dd.PageOf(own); page != nil {
		spec.CodePage = nil
		if src.Page != nil && src.Page.EBCDIC() != page.EBCDIC() {
			spec.CodePage = page
		}
	}
	return nil
}

func sameFraming(own, wanted recfm.Attributes) bool {
	if own.Fixed() {
		return wanted.Fixed() && (own.LRECL == 0 || wanted.LRECL == own.LRECL)
	}
	return wanted.RECFM == own.RECFM || own.Variable() && wanted.Variable()
}

// settle gives a library the attributes that it lacks. That comes before its first
// member is written, so that no crash leaves a member without them.
func (l *Library) settle(stored recfm.Attributes) error {
	completed := func(own recfm.Attributes) recfm.Attributes {
		if own.RECFM == "" || own.Fixed() && own.LRECL == 0 {
			own.RECFM, own.LRECL, own.BLKSIZE = stored.RECFM, stored.LRECL, stored.BLKSIZE
		}
		own.CodePage = cmp.Or(own.CodePage, stored.CodePage)
		return own
	}
	before := l.Attributes
	if l.Home == InFolder || completed(before) == before {
		return nil
	}
	l.Attributes = completed(before)
	if l.Home == InScratch {
		return nil
	}
	db, err := l.scope.Catalog()
	if err != nil {
		return err
	}
	_, err = db.Update(l.Name, func(e *catalogdb.Entry) error {
		if e.DCB != before && e.DCB != l.Attributes {
			return fmt.Errorf("another job has just given %s other attributes; run this step again", l.Name)
		}
		e.DCB = l.Attributes
		return nil
	})
	return err
}
