package dataset

import (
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
	Path       string // unless it is InCatalog
	Serial     string // if it is OnVolume
	Attributes recfm.Attributes
	Expires    string // recorded when a new data set is kept
	group      bool   // the base of a generation data group, standing for all of it
}

// Bind points a DD at the data set.
func (a *Allocation) Bind(spec *dd.Spec) {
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
func (j *Job) NewFile() (path string, err error) {
	if j.scratch == "" {
		if j.scratch, err = os.MkdirTemp("", "idcams-job-"); err != nil {
			return "", fmt.Errorf("%w; set TMPDIR to a directory for temporary data sets", err)
		}
	}
	j.files++
	path = fmt.Sprintf("%s%c%d", j.scratch, os.PathSeparator, j.files)
	return path, os.WriteFile(path, nil, 0o600)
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

// Find returns the data set with a name, or nil.
func (j *Job) Find(name, member string) (*Allocation, error) {
	full := dd.FullName(name, member)
	if IsTemporary(name) {
		return j.Made[full], nil
	}
	if member == "" {
		if e, err := j.db.Resolve(name); !errors.Is(err, catalogdb.ErrNotFound) {
			return &Allocation{Name: e.Name, Attributes: e.DCB, group: e.Type == catalogdb.GDG}, err
		}
	}
	path, err := j.scope.File(name, member)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return &Allocation{Name: full, Home: InFolder, Path: path}, err
}

// Create makes an empty data set. A generation stays out of its group until Keep.
func (j *Job) Create(set *Allocation) (err error) {
	if IsTemporary(set.Name) {
		set.Home = InScratch
		set.Path, err = j.NewFile()
	} else {
		_, _, err = j.db.DefineNonVSAM(catalogdb.Sequential{Name: set.Name, DCB: set.Attributes, Deferred: true})
	}
	if err == nil {
		j.Made[set.Name] = set
	}
	return err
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
	case set.Home != InCatalog:
		return nil, nil
	case set.group:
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
