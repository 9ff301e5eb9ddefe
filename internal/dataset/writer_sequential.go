package dataset

import (
	"bytes"
	"cmp"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// A sequentialSink is a host file, a data set in an image, or SYSOUT.
type sequentialSink struct {
	*Writer
	out       *dd.Output
	written   int64
	defined   *catalogdb.DB // where it made an entry, if it did
	committed bool
	// trims takes the padding of cards off the lines of a text file in a user's library.
	trims bool
	twin  *linesTwin
}

func (t *sequentialSink) Wants() recfm.Target {
	attrs := t.Spec.Attributes()
	if attrs.Textual() {
		return recfm.Target{}
	}
	return recfm.Target{
		RecordSize: attrs.LRECL, Fixed: attrs.LRECL > 0 && (attrs.Fixed() || attrs.RECFM == ""),
		Page: cmp.Or(dd.PageOf(attrs), t.scope.CodePage),
	}
}

func (t *sequentialSink) begin(src *Format) (_ shape, err error) {
	if t.fresh {
		if err := t.define(); err != nil {
			return shape{}, err
		}
	}
	if err := t.create(src); err != nil {
		return shape{}, err
	}
	t.Noter, t.Attributes, t.Page = t.out, t.out.Attributes(), dd.PageOf(t.out.Attributes())
	if t.wantsLines(src) {
		if err := t.openTwin(src); err != nil {
			return shape{}, err
		}
		t.Noter = t.twin
	}
	wanted := shape{name: t.Name, page: t.Page, longest: t.Attributes.LRECL}
	if t.Attributes.Fixed() {
		wanted.shortest = t.Attributes.LRECL
	}
	return wanted, nil
}

func (t *sequentialSink) create(src *Format) (err error) {
	if t.library != nil {
		if err := t.library.conform(&t.Spec, src); err != nil {
			return err
		}
	}
	if t.out, err = t.scope.Create(&t.Spec, src.origin()); err != nil || t.library == nil {
		return err
	}
	t.trims = t.library.Home == InFolder && t.out.Attributes().RECFM == "TEXT" && t.Spec.LRECL == 0
	return t.library.settle(t.out.Stored())
}

// define catalogs a new data set. A generation stays out of its group until it
// is complete.
func (t *sequentialSink) define() error {
	db, err := t.scope.Catalog()
	if err != nil {
		return err
	}
	image, _ := imageOf(db, &t.Spec) // with no usable volume, it lies in the catalog
	e, _, err := db.DefineNonVSAM(catalogdb.Sequential{Name: t.Spec.DSN, DCB: modelOf(db, t.Spec.DSN), Volume: image.Serial, Deferred: true})
	if err != nil {
		return err
	}
	t.defined, t.Entry = db, &e
	bind(&t.Spec, &e)
	return nil
}

func (t *sequentialSink) Put(record []byte, _ zvsam.RRN) error {
	if t.trims {
		record = bytes.TrimRight(record, " ")
	}
	if err := t.out.Write(record); err != nil {
		return err
	}
	t.written++
	if t.twin != nil {
		return t.putTwin(record)
	}
	return nil
}

func (t *sequentialSink) Commit() error {
	if t.twin != nil {
		t.out.Abort()
		t.out, t.twin = t.twin.Output, nil
	}
	if err := t.out.Close(); err != nil {
		return &Error{Name: t.Name, Closing: true, Err: err}
	}
	t.committed, t.Kept = true, t.written
	attrs := t.out.Stored()
	if t.scope.Written != nil && t.DDName != "" && (t.library == nil || t.library.Home == InFolder) {
		t.scope.Written(t.DDName, attrs)
	}
	if t.Entry == nil {
		return nil
	}
	db, err := t.scope.Catalog()
	if err == nil && attrs != t.Entry.DCB {
		_, err = db.Update(t.Entry.Name, func(e *catalogdb.Entry) error { e.DCB = attrs; return nil })
	}
	if err == nil && t.defined != nil && t.Entry.Deferred {
		t.RolledOff, err = db.RollIn(t.Entry.Name)
	}
	return err
}

func (t *sequentialSink) Release() error {
	if t.twin != nil {
		t.twin.Abort()
	}
	if t.out != nil && !t.committed {
		t.out.Abort()
	}
	if t.defined == nil || t.committed {
		return nil
	}
	_, err := t.defined.Delete(t.Entry.Name, catalogdb.DeleteOptions{Keep: t.Entry.Volume != ""})
	return unlessAbsent(err)
}
