package jcl

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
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
	// readers are the files of its DDs for the internal reader.
	readers []string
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
		specs[0].Concatenated = specs[1:]
		if step.DD(d.Name) == d {
			alloc.specs[d.Name] = specs[0]
		}
	}
	for name, spec := range r.overridesOf(step) {
		alloc.specs[name] = spec
		if step.DD(name) != nil {
			r.list.Explain("--dd puts %s in place of the DD statement %s", spec.Name(), name)
		}
	}
	r.addLayouts(step, alloc.specs)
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
	if part.Reader {
		return r.openReader(alloc)
	}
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
	spec.Disp.Normal, spec.Disp.Abnormal = "", ""
	if u.created && u.Home != dataset.OnVolume && !u.Label && !spec.Appends() {
		spec.Disp.Status = "OLD"
	}
	member := spec.Member
	if _, relative := syntax.Generation(member); relative && u.Home != dataset.OnVolume {
		member = ""
	}
	return spec, r.sets.Bind(&spec, u.Allocation, member)
}

// obtain returns the data set that a DD statement's status calls for.
func (r *runner) obtain(part *syntax.Part, image string) (set *dataset.Allocation, created bool, err error) {
	name, member, err := r.absoluteName(part)
	if err != nil {
		return nil, false, err
	}
	if set, err = r.sets.Find(name, member != ""); err != nil {
		return nil, false, err
	}
	status := cmp.Or(part.Spec.Disp.Status, "NEW")
	switch {
	case image != "" && !part.Label && (set == nil || set.Home == dataset.InFolder):
		return &dataset.Allocation{Name: name, Home: dataset.OnVolume, Path: image, Serial: part.Spec.Volumes[0], Attributes: r.attributes(part, name)}, status == "NEW", nil
	case set != nil && set.Group && set.Attributes != (recfm.Attributes{}) && part.Spec.Volumes != nil && status != "NEW":
		set.Label = true // with a volume, the name is that of the group's model label
		return set, false, nil
	}
	if set == nil && part.Organization == syntax.AsModel {
		if model := r.model(part); model != nil && model.VSAM {
			return nil, false, cards.Errorf(part.Pos, "%s is VSAM, and a DD statement makes no cluster; use DEFINE CLUSTER with MODEL(%[1]s)", model.Name)
		}
	}
	wanted := &dataset.Allocation{Name: name, Attributes: r.attributes(part, name), Library: r.isLibrary(part), Label: part.Label}
	if wanted.Expires, err = expiry(part); err != nil {
		return nil, false, err
	}
	switch set, err = r.sets.Obtain(wanted, member, status); {
	case errors.Is(err, dataset.ErrAbsent):
		err = notFound(part, r.DatasetDir)
	case errors.Is(err, dataset.ErrTaken):
		err = duplicate(part, name)
	}
	return set, set == wanted, err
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
		text = fmt.Sprintf("there is no library %s; create it with DISP=(NEW,CATLG), or make a folder of that name in --datasets", name)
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

// model returns the data set that a DD statement takes its attributes from, or
// nil. One that is not there, such as a site's model label, adds nothing.
func (r *runner) model(part *syntax.Part) *dataset.Allocation {
	if part.Model == nil {
		return nil
	}
	name, member, err := r.absoluteName(part.Model)
	if err != nil || name == "" {
		return nil
	}
	set, _ := r.sets.Find(name, member != "")
	return set
}

func (r *runner) isLibrary(part *syntax.Part) bool {
	if part.Organization == syntax.AsModel {
		model := r.model(part)
		return model != nil && model.Library && part.Model.Spec.Member == ""
	}
	return part.Organization == syntax.Partitioned
}

// attributes returns the DCB of a new data set: its DD statement's over its
// model's or, with none, over that of its group's model label.
func (r *runner) attributes(part *syntax.Part, name string) recfm.Attributes {
	var attrs recfm.Attributes
	switch set := r.model(part); {
	case set != nil && (set.Attributes.RECFM != "" || set.Group):
		attrs = part.Model.Spec.Over(set.Attributes)
	case part.Model != nil && part.Model.Spec.Kind == dd.InStream:
		attrs = part.Model.Spec.Over(recfm.Attributes{RECFM: "FB", LRECL: cards.Width})
	case part.Model != nil:
		attrs = r.attributes(part.Model, name)
	default:
		attrs = r.sets.Model(name)
	}
	attrs.CodePage = ""
	return part.Spec.Over(attrs)
}

func expiry(part *syntax.Part) (string, error) {
	return dataset.Expiry(part.Spec.Expires, part.RetentionDays, time.Now())
}
