package jcl

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/catalogdb"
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
	if abend && u.home != inScratch {
		if chosen = cmp.Or(disp.Abnormal, disp.Normal); chosen == "PASS" {
			chosen = ""
		}
	}
	switch {
	case chosen == "" && u.created:
		return "DELETE"
	case u.home == inScratch && chosen != "DELETE" && chosen != "":
		return "PASS"
	}
	return chosen
}

func (r *runner) dispose(alloc *allocation, abend bool) {
	for _, u := range alloc.uses {
		r.apply(u.dataSet, u.disposition(abend))
	}
}

// cleanUp deletes what was created and passed but never kept.
func (r *runner) cleanUp() {
	left := slices.Sorted(maps.Keys(r.made))
	for _, name := range left {
		r.apply(r.made[name], "DELETE")
	}
	if len(left) > 0 {
		r.list.Blank()
	}
	if err := os.RemoveAll(r.scratch); err != nil {
		report(r.list, err)
	}
}

// apply carries out a disposition. One that fails does not stop the job, but
// shows in its exit status.
func (r *runner) apply(set *dataSet, disposition string) {
	var err error
	switch disposition {
	case "PASS":
		r.announce(set.name, "PASSED")
	case "KEEP", "CATLG":
		err = r.keep(set, disposition)
	case "DELETE", "UNCATLG":
		err = r.remove(set, disposition == "UNCATLG")
	}
	if err != nil {
		r.list.Message("IEF283I", "%s: %s FAILED", set.name, disposition)
		report(r.list, err)
		r.trouble = ams.CodeError
	}
}

func (r *runner) announce(name, what string) { r.list.Message("IEF285I", "%-44s %s", name, what) }

// keep makes a data set that the job created permanent. As under SMS, KEEP
// catalogs it too.
func (r *runner) keep(set *dataSet, disposition string) error {
	if set.home == onVolume && disposition == "CATLG" {
		return r.catalogOnVolume(set)
	}
	made := r.made[set.name]
	if made == nil {
		return nil
	}
	delete(r.made, set.name)
	entry, err := r.db.Lookup(set.name)
	if errors.Is(err, catalogdb.ErrNotFound) {
		return nil // the step itself deleted it
	}
	if err == nil && made.expires != "" {
		_, err = r.db.Update(set.name, func(e *catalogdb.Entry) error {
			e.Operands = catalogdb.Operands{catalogdb.OperandExpires: made.expires}
			return nil
		})
	}
	var rolledOff []catalogdb.Entry
	if err == nil && entry.Deferred {
		rolledOff, err = r.db.RollIn(set.name)
	}
	if err == nil {
		r.announceCataloged(set.name, rolledOff)
	}
	return err
}

func (r *runner) catalogOnVolume(set *dataSet) error {
	_, rolledOff, err := r.db.DefineNonVSAM(catalogdb.Sequential{Name: set.name, DCB: set.attrs, Volume: set.serial})
	if err == nil {
		r.announceCataloged(set.name, rolledOff)
	}
	return err
}

func (r *runner) announceCataloged(name string, rolledOff []catalogdb.Entry) {
	r.announce(name, "CATALOGED")
	for _, e := range rolledOff {
		r.announce(e.Name, "ROLLED OFF")
	}
}

func (r *runner) remove(set *dataSet, keepData bool) error {
	delete(r.made, set.name)
	switch set.home {
	case inFolder, onVolume:
		r.announce(set.name, "KEPT")
		r.list.Explain("a job never deletes from %s, which is not the catalog's", set.path)
		return nil
	case inScratch:
		r.announce(set.name, "DELETED")
		if err := os.Remove(set.path); !errors.Is(err, os.ErrNotExist) {
			return err
		}
		return nil
	}
	names := []string{set.name}
	if set.group {
		base, err := r.db.Lookup(set.name)
		if err != nil && !errors.Is(err, catalogdb.ErrNotFound) {
			return err
		}
		names = base.Group.Generations
	}
	for _, name := range names {
		switch _, err := r.db.Delete(name, catalogdb.DeleteOptions{Keep: keepData}); {
		case errors.Is(err, catalogdb.ErrNotFound): // the step, or another of its DDs, deleted it
		case err != nil:
			return err
		case keepData:
			r.announce(name, "UNCATALOGED")
		default:
			r.announce(name, "DELETED")
		}
	}
	return nil
}
