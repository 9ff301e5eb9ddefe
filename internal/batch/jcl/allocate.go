package jcl

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A use is a DD statement's hold on a data set for one step.
type use struct {
	*dataset.Allocation
	ddName  string
	part    *syntax.Part
	created bool
}

// An allocation is a step's DDs, ready for its program.
type allocation struct {
	specs map[string]dd.Spec
	uses  []use
}

// allocate finds or creates a step's data sets. If it fails it leaves none new.
func (r *runner) allocate(step *syntax.Step) (*allocation, error) {
	alloc := &allocation{specs: map[string]dd.Spec{}}
	maps.Copy(alloc.specs, r.DDs)
	for _, d := range r.ownDDs(step) {
		var specs []dd.Spec
		for _, part := range d.Parts {
			spec, err := r.allocatePart(alloc, d.Name, part)
			if err != nil {
				r.undo(alloc)
				return nil, placed(err, part.Pos)
			}
			specs = append(specs, spec)
		}
		// Of two DDs with one name, the program sees the first.
		if specs[0].Concatenated = specs[1:]; step.DD(d.Name) == d {
			alloc.specs[d.Name] = specs[0]
		}
	}
	for _, key := range slices.Sorted(maps.Keys(r.Overrides)) {
		name := key[strings.LastIndexByte(key, '.')+1:]
		if spec, ok := r.override(step, name); ok {
			if alloc.specs[name] = spec; step.DD(name) != nil {
				r.list.Explain("--dd puts %s in place of the DD statement %s", spec.Name(), name)
			}
		}
	}
	return alloc, nil
}

func placed(err error, pos cards.Pos) error {
	if _, ok := errors.AsType[*cards.Error](err); ok {
		return err
	}
	return cards.Errorf(pos, "%v", err)
}

func (r *runner) undo(alloc *allocation) {
	for _, u := range alloc.uses {
		if u.created {
			r.apply(u.Allocation, "DELETE")
		}
	}
}

func (r *runner) allocatePart(alloc *allocation, ddName string, part *syntax.Part) (dd.Spec, error) {
	spec := part.Spec
	if spec.Kind != dd.DataSet {
		return spec, nil
	}
	image, err := r.sets.Image(&spec)
	switch {
	case err != nil:
		return spec, err
	case spec.DSN == "" && image == "":
		return dd.Spec{Kind: dd.Dummy}, nil
	case spec.DSN == "":
		spec.Kind, spec.Path = dd.File, image
		return spec, nil
	}
	u := use{ddName: ddName, part: part}
	if u.Allocation, u.created, err = r.obtain(part, image); err != nil {
		return spec, err
	}
	alloc.uses = append(alloc.uses, u)
	// The dispositions are the job's business, and a host file exists by now.
	if spec.Disp.Normal, spec.Disp.Abnormal = "", ""; u.created && u.Home != dataset.OnVolume {
		spec.Disp.Status = "OLD"
	}
	u.Bind(&spec)
	return spec, nil
}

// obtain returns the data set that a DD statement's status calls for.
func (r *runner) obtain(part *syntax.Part, image string) (set *dataset.Allocation, created bool, err error) {
	name, member, err := r.absoluteName(part)
	if err != nil {
		return nil, false, err
	}
	if set, err = r.sets.Find(name, member); err != nil {
		return nil, false, err
	}
	status := cmp.Or(part.Spec.Disp.Status, "NEW")
	switch {
	case image != "" && (set == nil || set.Home == dataset.InFolder):
		return &dataset.Allocation{Name: name, Home: dataset.OnVolume, Path: image, Serial: part.Spec.Volumes[0], Attributes: r.attributes(part)}, status == "NEW", nil
	case set == nil && (status == "OLD" || status == "SHR" || member != "" && !dataset.IsTemporary(name)):
		return nil, false, notFound(part, r.DatasetDir)
	case set == nil || status == "NEW" && set.Home == dataset.InFolder && member == "":
		set, err = r.create(part, dd.FullName(name, member))
		return set, true, err
	case status != "NEW":
		return set, false, nil
	}
	if dropped, err := r.sets.DropAbandoned(name); !dropped {
		return nil, false, cmp.Or(err, duplicate(part, set.Name))
	}
	set, err = r.create(part, name)
	return set, true, err
}

func notFound(part *syntax.Part, datasetDir string) error {
	var text string
	name := part.Spec.DSN
	switch _, relative := syntax.Generation(part.Spec.Member); {
	case dataset.IsTemporary(name):
		text = fmt.Sprintf("no earlier step has passed %s; create it with DISP=(NEW,PASS)", name)
	case relative:
		text = fmt.Sprintf("the generation %s does not exist; a step must create it with DISP=(NEW,CATLG) first", part.Spec.Name())
	case part.Spec.Member != "":
		text = fmt.Sprintf("there is no member %s; a library is a folder in --datasets, with a file for each member", part.Spec.Name())
	case datasetDir == "":
		text = fmt.Sprintf("%s is not in the catalog; if it is a file of that name, give its folder with --datasets", name)
	default:
		text = fmt.Sprintf("%s is neither in the catalog nor a file in %s", name, datasetDir)
	}
	return cards.Errorf(part.Pos, "%s", text).WithID("IEF212I", "DATA SET %s NOT FOUND", part.Spec.Name())
}

func duplicate(part *syntax.Part, name string) error {
	return cards.Errorf(part.Pos, "%s exists, but the DD statement would create it; delete it first, or code DISP=OLD or DISP=SHR", name).
		WithID("IGD17101I", "DATA SET %s NOT DEFINED BECAUSE DUPLICATE NAME EXISTS IN CATALOG", name)
}

// absoluteName turns a relative generation into its GnnnnV00 name.
func (r *runner) absoluteName(part *syntax.Part) (name, member string, err error) {
	name, member = part.Spec.DSN, part.Spec.Member
	relative, ok := syntax.Generation(member)
	if !ok {
		return name, member, nil
	}
	base, err := r.db.Lookup(name)
	if errors.Is(err, catalogdb.ErrNotFound) {
		return "", "", noGroup(part)
	} else if err != nil {
		return "", "", err
	}
	if name, err = r.generations.Name(base, relative); errors.Is(err, catalogdb.ErrNotFound) {
		err = notFound(part, r.DatasetDir)
	}
	return name, "", err
}

func noGroup(part *syntax.Part) error {
	return cards.Errorf(part.Pos, "%s is not a generation data group in the catalog; define it with DEFINE GENERATIONDATAGROUP", part.Spec.DSN).
		WithID("IEF212I", "DATA SET %s NOT FOUND", part.Spec.Name())
}

func (r *runner) create(part *syntax.Part, name string) (set *dataset.Allocation, err error) {
	set = &dataset.Allocation{Name: name, Attributes: r.attributes(part)}
	if set.Expires, err = expiry(part, time.Now()); err != nil {
		return nil, err
	}
	return set, r.sets.Create(set)
}

// attributes returns a new data set's DCB: its DD statement's over its model's.
func (r *runner) attributes(part *syntax.Part) recfm.Attributes {
	model := part.Model
	if model == nil {
		return part.Spec.Attributes()
	}
	attrs := r.attributes(model)
	if model.Spec.Kind == dd.InStream {
		attrs = model.Spec.Over(recfm.Attributes{RECFM: "FB", LRECL: cards.Width})
	} else if name, member, err := r.absoluteName(model); err == nil && name != "" {
		// A model that is not there, such as a site's model DSCB, adds nothing.
		if set, _ := r.sets.Find(name, member); set != nil && set.Attributes.RECFM != "" {
			attrs = model.Spec.Over(set.Attributes)
		}
	}
	attrs.CodePage = ""
	return part.Spec.Over(attrs)
}

// expiry returns the last day of retention that EXPDT or RETPD gives, or "".
func expiry(part *syntax.Part, now time.Time) (string, error) {
	date := part.Spec.Expires
	switch date {
	case "", "98000", "99000": // the last two are signs to a tape manager
		if part.RetentionDays == 0 {
			return "", nil
		}
		return now.AddDate(0, 0, part.RetentionDays).Format(catalogdb.DayFormat), nil
	case "99365", "99366", "1999/365", "1999/366":
		return catalogdb.Never, nil
	}
	if year, day, long := strings.Cut(date, "/"); long {
		date = year + "." + day
	} else if len(date) == len("yyddd") {
		date = "19" + date[:2] + "." + date[2:]
	}
	if _, err := time.Parse(catalogdb.DayFormat, date); err != nil {
		return "", cards.Errorf(part.Pos, "EXPDT=%s is not a date; write yyyy/ddd", part.Spec.Expires)
	}
	return date, nil
}
