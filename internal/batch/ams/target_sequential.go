package ams

import (
	"cmp"
	"errors"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A sequentialTarget is a host file, a data set in an image, or SYSOUT. It
// changes only if the copy runs to its end.
type sequentialTarget struct {
	s *Session
	*dataSet
	out       *dd.Output
	defined   bool // this command made the catalog entry
	committed bool
}

func (t *sequentialTarget) wants() recfm.Target {
	attrs := t.spec.Attributes()
	if attrs.Textual() {
		return recfm.Target{}
	}
	return recfm.Target{
		RecordSize: attrs.LRECL, Fixed: attrs.LRECL > 0 && (attrs.Fixed() || attrs.RECFM == ""),
		Page: cmp.Or(dd.PageOf(attrs), t.s.CodePage),
	}
}

func (t *sequentialTarget) open(src *source) (shape, error) {
	if err := t.create(src.origin()); err != nil {
		return shape{}, err
	}
	attrs := t.out.Attributes()
	wanted := shape{name: t.name, page: dd.PageOf(attrs), longest: attrs.LRECL}
	if attrs.Fixed() {
		wanted.shortest = attrs.LRECL
	}
	return wanted, nil
}

func (t *sequentialTarget) create(origin dd.Origin) (err error) {
	if t.fresh {
		if err := t.define(); err != nil {
			return err
		}
	}
	if t.spec.Standard() {
		_ = t.s.list.Flush() // a failure stays in the listing's Err
	}
	if t.out, err = t.s.env().Create(&t.spec, origin); err != nil {
		return err
	}
	t.s.listNotes(t.dataSet, t.out)
	return nil
}

// define catalogs a new data set. A generation stays out of its group until it
// is complete.
func (t *sequentialTarget) define() error {
	db, err := t.s.catalog()
	if err != nil {
		return err
	}
	wanted := catalogdb.Sequential{Name: t.spec.DSN, Deferred: true}
	if len(t.spec.Volumes) > 0 {
		if volume, err := db.Volume(t.spec.Volumes[0]); err == nil && !volume.Shared() {
			wanted.Volume = volume.Serial
		}
	}
	e, _, err := db.DefineNonVSAM(wanted)
	if err != nil {
		return err
	}
	t.defined = true
	t.bind(e)
	return nil
}

func (t *sequentialTarget) drain(f *feed, _ *reshaper) (written int64, err error) {
	w := t.out.Writer
	for f.next() {
		if err = w.Write(f.record); err == nil {
			written++
		} else if isRecordError(err) {
			f.reject(t.name, f.record, err)
			err = nil
		} else {
			break
		}
	}
	if err = f.firstError(t.name, err); err == nil {
		if err = t.commit(); !t.committed {
			written = 0
		}
		return written, err
	}
	if t.spec.Kind != dd.File || t.spec.Standard() {
		return written, err
	}
	t.s.report(err)
	t.s.list.Explain("the copy did not finish, so %s is left as it was", t.name)
	return 0, nil
}

// commit makes the output durable, and then tells the catalog what it holds.
func (t *sequentialTarget) commit() error {
	err := t.out.Close()
	t.s.listNotes(t.dataSet, t.out)
	if err != nil {
		return fail(CodeFailed, err, "IDC3301I", "ERROR CLOSING %s", t.name)
	}
	t.committed = true
	attrs := t.out.Stored()
	if t.s.Written != nil && t.ddName != "" {
		t.s.Written(t.ddName, attrs)
	}
	if t.entry == nil {
		return nil
	}
	db, err := t.s.catalog()
	if err == nil && attrs != t.entry.DCB {
		_, err = db.Update(t.entry.Name, func(e *catalogdb.Entry) error { e.DCB = attrs; return nil })
	}
	if err != nil || !t.defined || !t.entry.Deferred {
		return err
	}
	rolledOff, err := db.RollIn(t.entry.Name)
	t.s.listRolledOff(rolledOff)
	return err
}

func (t *sequentialTarget) release() {
	if t.committed {
		return
	}
	if t.out != nil {
		t.out.Abort()
	}
	if t.defined {
		db, err := t.s.catalog()
		if err == nil {
			_, err = db.Delete(t.entry.Name, catalogdb.DeleteOptions{Keep: t.entry.Volume != ""})
		}
		if !errors.Is(err, catalogdb.ErrNotFound) {
			t.s.report(err)
		}
	}
}
