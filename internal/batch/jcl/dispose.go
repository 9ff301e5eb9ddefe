package jcl

import (
	"cmp"
	"maps"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// removes reports whether a DISP can take a name out of the catalog.
func removes(disp dd.Disposition) bool {
	return slices.ContainsFunc([]string{disp.Normal, disp.Abnormal}, func(d string) bool { return d == "DELETE" || d == "UNCATLG" })
}

// disposition returns what is to become of a data set when its step ends, or ""
// to leave it as it is.
func (u use) disposition(abend bool) string {
	disp := u.part.Spec.Disp
	chosen := disp.Normal
	if abend && u.Home != dataset.InScratch {
		if chosen = cmp.Or(disp.Abnormal, disp.Normal); chosen == "PASS" {
			chosen = ""
		}
	}
	switch {
	case chosen == "" && u.created:
		return "DELETE"
	case u.Home == dataset.InScratch && chosen != "DELETE" && chosen != "":
		return "PASS"
	}
	return chosen
}

func (r *runner) dispose(alloc *allocation, abend bool) {
	for _, u := range alloc.uses {
		r.apply(u.Allocation, u.disposition(abend))
	}
}

// cleanUp deletes what was created and passed but never kept.
func (r *runner) cleanUp() {
	left := slices.Sorted(maps.Keys(r.sets.Made))
	for _, name := range left {
		r.apply(r.sets.Made[name], "DELETE")
	}
	if len(left) > 0 {
		r.list.Blank()
	}
	if err := r.sets.Close(); err != nil {
		report(r.list, err)
	}
}

// apply carries out a disposition. One that fails does not stop the job, but
// shows in its exit status.
func (r *runner) apply(set *dataset.Allocation, disposition string) {
	var err error
	switch disposition {
	case "PASS":
		r.announce(set.Name, "PASSED")
	case "KEEP", "CATLG":
		err = r.keep(set, disposition)
	case "DELETE", "UNCATLG":
		err = r.remove(set, disposition == "UNCATLG")
	}
	if err != nil {
		r.list.Message("IEF283I", "%s: %s FAILED", set.Name, disposition)
		report(r.list, err)
		r.trouble = ams.CodeError
	}
}

func (r *runner) announce(name, what string) { r.list.Message("IEF285I", "%-44s %s", name, what) }

func (r *runner) keep(set *dataset.Allocation, disposition string) error {
	cataloged, rolledOff, err := r.sets.Keep(set, disposition == "CATLG")
	if cataloged {
		r.announce(set.Name, "CATALOGED")
		for _, e := range rolledOff {
			r.announce(e.Name, "ROLLED OFF")
		}
	} else if set.Label && err == nil {
		r.announce(set.Name, "KEPT")
		r.list.Explain("it is the group's model label, which lends its attributes to new generations")
	}
	return err
}

func (r *runner) remove(set *dataset.Allocation, keepData bool) error {
	gone, err := r.sets.Remove(set, keepData)
	if set.Home == dataset.InFolder || set.Home == dataset.OnVolume {
		r.announce(set.Name, "KEPT")
		r.list.Explain("a job never deletes from %s, which is not the catalog's", set.Path)
	}
	for _, name := range gone {
		if keepData {
			r.announce(name, "UNCATALOGED")
		} else {
			r.announce(name, "DELETED")
		}
	}
	return err
}
