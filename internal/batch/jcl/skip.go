package jcl

import (
	"slices"

	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// products returns the DD statements by which a step would create a data set and
// leave it for others. They are all that counts of a step that is skipped.
func (o *Options) products(step *syntax.Step) []*syntax.Part {
	return slices.DeleteFunc(parts(o.ownDDs(step)), func(part *syntax.Part) bool {
		spec := &part.Spec
		return spec.Kind != dd.DataSet || spec.DSN == "" || spec.Disp.MustExist() || !slices.Contains([]string{"PASS", "KEEP", "CATLG"}, spec.Disp.Normal)
	})
}

// skip stands in for a step's program. A product that exists, even as a file in
// --datasets, is left as it is: the user may have supplied it.
func (r *runner) skip(step *syntax.Step) {
	r.list.Explain("taken as done, as --skip-program asks; the data sets that it would create are made empty")
	for _, part := range r.products(step) {
		if err := r.makeEmpty(part); err != nil {
			r.list.Explain("%s is not made: %v", part.Spec.Name(), err)
		}
	}
}

func (r *runner) makeEmpty(part *syntax.Part) error {
	name, member, err := r.absoluteName(part)
	if err != nil {
		return err
	}
	if image, err := r.sets.Image(&part.Spec); err != nil || image != "" {
		return err
	}
	if _, err := r.sets.DropAbandoned(name); err != nil {
		return err
	}
	if set, err := r.sets.Find(name, member != ""); err != nil || set != nil {
		return err
	}
	u := use{part: part}
	if u.Allocation, u.created, err = r.obtain(part, ""); err != nil {
		return err
	}
	if member != "" {
		err = r.sets.AddEmpty(u.Allocation, member)
	}
	r.apply(u.Allocation, u.disposition(false))
	return err
}
