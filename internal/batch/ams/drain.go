package ams

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// drain copies each record that next moves the feed to, and returns how many the
// output keeps.
func (f *feed) drain(w *dataset.Writer, next func() bool) (written int64, err error) {
	begun, isText := false, f.src.Attributes.Textual() && w.Empty
	for ; err == nil && next(); begun = true {
		if err = w.Put(f.record, f.slot()); err == nil {
			written++
			if isText {
				f.lastKey = append(f.lastKey[:0], keyOf(f.record, w)...)
			}
		} else if isRecordError(err) {
			f.refused(w, err)
			err = nil
		}
	}
	if w.IsVSAM() {
		// A cluster keeps what came before a fault, but not half an interrupted load.
		if err == nil && (f.err == nil || begun && !(w.Empty && f.interrupted())) {
			err = w.Commit()
		}
		return w.Kept, f.firstError(w.Name, err)
	}
	if err = f.firstError(w.Name, err); err == nil {
		err = f.s.commit(w)
		return w.Kept, err
	}
	if w.Spec.Kind != dd.File || w.Spec.Standard() {
		return written, err
	}
	f.s.report(err)
	f.s.list.Explain("the copy did not finish, so %s is left as it was", w.Name)
	return 0, nil
}

// slot returns the number of the current record in an RRDS, or else 0.
func (f *feed) slot() zvsam.RRN {
	if f.src.Order != dataset.ByNumber {
		return 0
	}
	return zvsam.RRN(binary.BigEndian.Uint64(f.src.Key()))
}

// refused lists a record that the output would not take.
func (f *feed) refused(w *dataset.Writer, err error) {
	cause := err
	if vsam, ok := errors.AsType[*zvsam.Error](err); ok {
		cause = vsam.Unwrap() // the headline has the name
	}
	switch {
	case !w.IsVSAM():
		f.reject(w.Name, f.record, err)
	case errors.Is(err, zvsam.ErrRecordLength):
		f.reject(w.Name, f.record, recfm.LengthErrorf(f.number, "%w", cause))
	case errors.Is(err, zvsam.ErrOutOfSequence):
		f.s.list.Message("IDC3302I", "ACTION ERROR ON %s", w.Name)
		f.s.list.Message("IDC3314I", "** RECORD OUT OF SEQUENCE - KEY %s", f.keyIn(w))
		f.count(f.explainSequence(w))
	default:
		f.s.list.Message("IDC3302I", "ACTION ERROR ON %s", w.Name)
		f.s.list.Message("IDC3316I", "DUPLICATE RECORD - KEY %s", f.keyIn(w))
		f.count(explainDuplicate(w, cause))
	}
}

func keyOf(record []byte, w *dataset.Writer) []byte {
	return record[w.Definition.KeyOffset:][:w.Definition.KeyLength]
}

func (f *feed) explainSequence(w *dataset.Writer) error {
	why := ""
	switch key := keyOf(f.record, w); {
	case !w.Page.EBCDIC() && ascendsIn(codepage.IBM037, w.Page, f.lastKey, key):
		return errors.New("its key is below the one before in ASCII, but these keys ascend in EBCDIC; " +
			"give --codepage 037 to load them as on z/OS, or sort them with REPRO ... UNSORTED")
	case w.Empty && w.Reshaper.Converts():
		why = fmt.Sprintf(" (%s and %s sort differently)", f.src.Page, w.Page)
	case w.Page.EBCDIC() && ascendsIn(codepage.ASCII, w.Page, f.lastKey, key):
		why = fmt.Sprintf(" (ASCII and %s sort differently)", w.Page)
	}
	return fmt.Errorf("its key is below the one before%s, and a load needs ascending keys; REPRO ... UNSORTED sorts them first", why)
}

// ascendsIn reports whether two keys of text would ascend in another code page.
func ascendsIn(other, own *codepage.Page, first, second []byte) bool {
	converter := codepage.NewConverter(cmp.Or(own, codepage.ASCII), other)
	a, errA := converter.Append(nil, first)
	b, errB := converter.Append(nil, second)
	return errA == nil && errB == nil && len(a) > 0 && bytes.Compare(a, b) < 0
}

func explainDuplicate(w *dataset.Writer, cause error) error {
	switch {
	case slices.ContainsFunc(w.Definition.Indexes, func(x zvsam.Index) bool { return x.Unique }):
		return cause // only the engine knows which key it is
	case w.Empty:
		return errors.New("an earlier record of the input has this key, and that one is kept")
	default:
		return errors.New("the cluster has a record with this key already; REPLACE overwrites it")
	}
}

func (f *feed) keyIn(w *dataset.Writer) string {
	switch {
	case w.Definition.Organization == zvsam.KSDS:
		return showKey(keyOf(f.record, w), w.Page)
	case w.Definition.Organization == zvsam.RRDS && f.src.Order == dataset.ByNumber:
		return strconv.FormatUint(uint64(f.slot()), 10)
	default:
		return "IN AN ALTERNATE INDEX"
	}
}

// showKey writes a key as FROMKEY would take it: as text if it is that.
func showKey(key []byte, page *codepage.Page) string {
	page = cmp.Or(page, codepage.ASCII)
	if text, err := page.Decode(nil, key); err == nil && string(text) == string(page.Printable(nil, key)) {
		return "'" + strings.ReplaceAll(string(text), "'", "''") + "'"
	}
	return fmt.Sprintf("X'%X'", key)
}
