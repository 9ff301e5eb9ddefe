package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// TemporaryPrefix starts the name of a data set that lasts only for the job.
const TemporaryPrefix = "&&"

// IsTemporary reports whether a name is that of a temporary data set.
func IsTemporary(name string) bool { return strings.HasPrefix(name, TemporaryPrefix) }

// A Home is where a data set lives, which decides what a disposition can do.
type Home int

// The homes.
const (
	InCatalog Home = iota
	InScratch      // a temporary data set
	InFolder       // a user's file in DatasetDir, never deleted
	OnVolume       // uncataloged, in the image that VOL=SER names
)

// An Allocation is a data set as a job holds it from step to step.
type Allocation struct {
	Name       string // with its generation made absolute
	Home       Home
	Path       string
	Serial     string // of the image that holds it, if one does
	Attributes recfm.Attributes
	Expires    string // recorded when a new data set is kept
	Library    bool
	VSAM       bool // part of a sphere
	Group      bool // the base of a generation data group, standing for all of it
	// Label marks a model label, which holds attributes and no records.
	Label bool
}

// Bind points a DD at a data set or, if member is not "", at that part of it.
func (j *Job) Bind(spec *dd.Spec, a *Allocation, member string) (err error) {
	spec.DSN = a.Name
	if a.Home != InCatalog {
		spec.Kind, spec.Path, spec.Cataloged = dd.File, a.Path, a.Attributes
	}
	if a.Home != OnVolume { // labels and serials mean nothing to a host file
		spec.Member, spec.Volumes, spec.FileNumber, spec.Labels, spec.Expires = "", nil, 0, "", ""
	}
	if a.Home == InScratch || a.Home == InFolder {
		spec.DSN = ""
	}
	switch {
	case member == "":
	case a.Home == InCatalog || a.Home == OnVolume:
		spec.Member = member
	default:
		_, err = (&Library{a, j.scope}).bind(spec, member)
	}
	return err
}

// A Job finds, creates, keeps and removes the data sets of one job.
type Job struct {
	// Made are the data sets that it has created and not yet kept or removed.
	Made map[string]*Allocation

	scope *Scope
	db    *catalogdb.DB
	// scratch holds temporary data sets and spooled data, once there are any.
	scratch string
	files   int
}

// NewJob starts a job in a scope, whose catalog is db.
func NewJob(scope *Scope, db *catalogdb.DB) *Job {
	return &Job{Made: map[string]*Allocation{}, scope: scope, db: db}
}

// Close deletes the job's temporary files.
func (j *Job) Close() error { return os.RemoveAll(j.scratch) }

// NewFile makes an empty file that lasts at most for the job.
func (j *Job) NewFile() (string, error) {
	path, err := j.newPath()
	if err != nil {
		return "", err
	}
	return path, os.WriteFile(path, nil, 0o600)
}

func (j *Job) newPath() (_ string, err error) {
	if j.scratch == "" {
		if j.scratch, err = os.MkdirTemp("", "idcams-job-"); err != nil {
			return "", fmt.Errorf("%w; set TMPDIR to a directory for temporary data sets", err)
		}
	}
	j.files++
	return fmt.Sprintf("%s%c%d", j.scratch, os.PathSeparator, j.files), nil
}

// Image returns the path of the image that VOL=SER names, or "" for any other serial.
func (j *Job) Image(spec *dd.Spec) (string, error) {
	image, err := imageOf(j.db, spec)
	return image.Location, err
}

func imageOf(db *catalogdb.DB, spec *dd.Spec) (none catalogdb.Volume, err error) {
	if len(spec.Volumes) == 0 || IsTemporary(spec.DSN) {
		return none, nil
	}
	volume, err := db.Volume(spec.Volumes[0])
	if err != nil || volume.Shared() {
		return none, unlessAbsent(err)
	}
	return volume, nil
}

func unlessAbsent(err error) error {
	if errors.Is(err, catalogdb.ErrNotFound) {
		return nil
	}
	return err
}

// Find returns the data set with a name, or nil. If a member is wanted, a
// cataloged data set that has none does not hide a folder.
func (j *Job) Find(name string, forMember bool) (*Allocation, error) {
	if IsTemporary(name) {
		return j.Made[name], nil
	}
	e, err := Resolve(j.db, name)
	if err != nil {
		return nil, err
	}
	if e == nil || forMember && !e.Library {
		path, err := j.scope.file(name)
		if !errors.Is(err, fs.ErrNotExist) && (e == nil || isDirectory(path)) {
			return &Allocation{Name: name, Home: InFolder, Path: path, Library: isDirectory(path)}, err
		}
	}
	if e == nil {
		return nil, nil
	}
	set := entryAllocation(e)
	set.Serial = e.Volume
	return set, nil
}

// Obtain's refusals.
var (
	ErrAbsent = errors.New("does not exist")
	ErrTaken  = errors.New("exists already")
)

// Obtain returns the data set that a DISP status calls for. That is wanted itself
// if it had to be created. member is "" for the whole data set.
func (j *Job) Obtain(wanted *Allocation, member, status string) (*Allocation, error) {
	set, err := j.Find(wanted.Name, member != "")
	wanted.Library = wanted.Library || member != ""
	switch {
	case err != nil:
		return nil, err
	case set == nil && (status == "OLD" || status == "SHR"):
		return nil, ErrAbsent
	case set == nil || status == "NEW" && (set.Home == InFolder || set.Group && wanted.Label):
		return wanted, j.create(wanted)
	case status != "NEW" || set.Home == InScratch && set.Library && member != "":
		return set, set.CheckMember(member)
	}
	if dropped, err := j.DropAbandoned(wanted.Name); !dropped {
		return nil, cmp.Or(err, ErrTaken)
	}
	return wanted, j.create(wanted)
}

// CheckMember fails if a member is asked of a data set that cannot have any.
func (a *Allocation) CheckMember(member string) error {
	if member == "" || a.Library || a.Serial != "" {
		return nil
	}
	return fmt.Errorf("%s is not a library; leave out (%s), or create it with DSORG=PO", a.Name, member)
}

// Model returns the attributes that a new data set has unless it is given others.
func (j *Job) Model(name string) recfm.Attributes { return modelOf(j.db, name) }

// create makes an empty data set. A generation stays out of its group until Keep,
// and a label is nothing until then.
func (j *Job) create(set *Allocation) (err error) {
	switch {
	case IsTemporary(set.Name) && set.Library:
		set.Home = InScratch
		if set.Path, err = j.newPath(); err == nil {
			err = os.Mkdir(set.Path, 0o700)
		}
	case IsTemporary(set.Name):
		set.Home = InScratch
		set.Path, err = j.NewFile()
	case set.Label:
		return nil
	default:
		var e catalogdb.Entry
		e, _, err = j.db.DefineNonVSAM(catalogdb.Sequential{Name: set.Name, DCB: set.Attributes, Library: set.Library, Deferred: true})
		set.Path = e.Location
	}
	if err == nil {
		j.Made[set.Name] = set
	}
	return err
}

// AddEmpty gives a library a member with no records.
func (j *Job) AddEmpty(library *Allocation, member string) error {
	path, _, err := (&Library{library, j.scope}).file(member)
	if err != nil {
		return err
	}
	f, err := recfm.CreateMember(path, false)
	if err != nil {
		return err
	}
	return f.Commit()
}

// DropAbandoned deletes a generation that a killed job left outside its group.
// No live job can have it, provided that this one has reserved the group.
func (j *Job) DropAbandoned(name string) (dropped bool, err error) {
	if e, err := j.db.Lookup(name); err != nil || !e.Deferred || j.Made[name] != nil {
		return false, nil
	}
	_, err = j.db.Delete(name, catalogdb.DeleteOptions{Purge: true})
	return err == nil, err
}

// Keep makes a data set that the job created permanent. As under SMS that
// catalogs it too, but one on a volume only if catalog is set.
func (j *Job) Keep(set *Allocation, catalog bool) (cataloged bool, rolledOff []catalogdb.Entry, err error) {
	if set.Home == OnVolume && catalog {
		_, rolledOff, err = j.db.DefineNonVSAM(catalogdb.Sequential{Name: set.Name, DCB: set.Attributes, Volume: set.Serial})
		return err == nil, rolledOff, err
	}
	if set.Label {
		ofGroup, err := j.db.KeepLabel(catalogdb.Sequential{Name: set.Name, DCB: set.Attributes})
		return err == nil && !ofGroup, nil, err
	}
	made := j.Made[set.Name]
	if made == nil {
		return false, nil, nil
	}
	delete(j.Made, set.Name)
	entry, err := j.db.Lookup(set.Name)
	if err != nil {
		return false, nil, unlessAbsent(err) // the step itself may have deleted it
	}
	if made.Expires != "" {
		_, err = j.db.Update(set.Name, func(e *catalogdb.Entry) error {
			e.Operands = catalogdb.Operands{catalogdb.OperandExpires: made.Expires}
			return nil
		})
	}
	if err == nil && entry.Deferred {
		rolledOff, err = j.db.RollIn(set.Name)
	}
	return err == nil, rolledOff, err
}

// Remove deletes a data set, or with keepData uncatalogs it, and returns the
// names that went. It leaves what is InFolder or OnVolume alone.
func (j *Job) Remove(set *Allocation, keepData bool) (gone []string, err error) {
	delete(j.Made, set.Name)
	names := []string{set.Name}
	switch {
	case set.Home == InScratch:
		return names, os.RemoveAll(set.Path)
	case set.Home != InCatalog || set.Label && !set.Group:
		return nil, nil
	case set.Label:
		_, err := j.db.KeepLabel(catalogdb.Sequential{Name: set.Name})
		return nil, err
	case set.Group:
		base, err := j.db.Lookup(set.Name)
		if err != nil {
			return nil, unlessAbsent(err)
		}
		names = base.Group.Generations
	}
	for _, name := range names {
		// The step, or another of its DDs, may have deleted it.
		if _, err := j.db.Delete(name, catalogdb.DeleteOptions{Keep: keepData}); err == nil {
			gone = append(gone, name)
		} else if unlessAbsent(err) != nil {
			return gone, err
		}
	}
	return gone, nil
}
