package ams

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// mergeBatch is how many bytes of records share a commit in a merge.
const mergeBatch = 4 << 20

// A clusterTarget is a cluster to load, merge into or append to.
type clusterTarget struct {
	s *Session
	*dataSet
	cluster *zvsam.Cluster
	def     zvsam.Definition

	replace, reset, unsorted bool
	empty                    bool // or will be, once reset

	// page is the code page that the new records are in.
	page *codepage.Page
	// makeVariable is set if the source does not have the defined length.
	makeVariable bool
	padded       []byte
}

func (s *Session) openClusterTarget(d *dataSet, args *syntax.Args) (target, error) {
	if indexName(d.entry) != "" || d.entry.Type == catalogdb.Index {
		return nil, openFailure(d.name, fmt.Errorf("an index is made from its base; copy to %s, then use BLDINDEX", d.entry.Sphere))
	}
	c, err := d.entry.Open(nil)
	if err != nil {
		return nil, openFailure(d.name, err)
	}
	t := &clusterTarget{s: s, dataSet: d, cluster: c, def: c.Definition(), replace: args.Has("REPLACE"), unsorted: args.Has("UNSORTED")}
	if t.unsorted && t.def.Organization != zvsam.KSDS {
		t.release()
		return nil, errNotSortable(args)
	}
	if err := t.inspect(args.Has("REUSE")); err != nil {
		t.release()
		return nil, openFailure(d.name, err)
	}
	return t, nil
}

func (t *clusterTarget) inspect(reuse bool) error {
	stats, err := t.cluster.Stats()
	if err != nil {
		return err
	}
	if reuse && stats.Records > 0 && !t.def.Reusable {
		_, err := t.cluster.Reload() // for the engine's refusal
		return err
	}
	t.reset = reuse && t.def.Reusable
	t.empty = t.reset || stats.Records == 0
	t.page, err = clusterPage(t.dataSet, &t.def)
	if t.page == nil && !t.empty {
		t.page = guessPage(t.cluster)
	}
	return err
}

func (t *clusterTarget) release() {
	if err := t.cluster.Close(); err != nil {
		t.s.report(fail(CodeFailed, err, "IDC3301I", "ERROR CLOSING %s", t.name))
	}
}

func (t *clusterTarget) wants() recfm.Target {
	average := int(recordedNumber(t.def.Attributes, "RECORDSIZE", 0, 0))
	return recfm.Target{
		RecordSize: t.def.RecordSize, AverageSize: average, Fixed: !t.def.Variable,
		Bytes: t.def.Organization == zvsam.LDS, Page: cmp.Or(t.page, t.s.CodePage),
	}
}

func (t *clusterTarget) open(src *source) (shape, error) {
	def := &t.def
	if def.Organization == zvsam.RRDS && !t.empty && src.order != byNumber {
		return shape{}, errors.New("only another RRDS, whose records have numbers, can be merged into a loaded RRDS; add REUSE, or load a new one")
	}
	if err := t.choosePage(src); err != nil {
		return shape{}, err
	}
	shorter := !src.attrs.Textual() && (!src.attrs.Fixed() || src.attrs.LRECL < def.RecordSize)
	t.makeVariable = shorter && t.empty && !def.Variable && (def.Organization == zvsam.KSDS || def.Organization == zvsam.ESDS)
	wanted := shape{name: t.name, page: t.page, shortest: def.RecordSize, longest: def.RecordSize, keyed: def.Organization == zvsam.KSDS}
	switch {
	case def.Organization == zvsam.ESDS && (def.Variable || t.makeVariable):
		wanted.shortest = 1
	case def.Variable || t.makeVariable:
		wanted.shortest = def.KeyOffset + def.KeyLength
	}
	return wanted, nil
}

// choosePage settles the code page of the new records, which converts them if
// it is not the source's.
func (t *clusterTarget) choosePage(src *source) error {
	own, named := dd.PageOf(recfm.Attributes{CodePage: t.def.CodePage}), t.spec.CodePage
	switch origin := src.origin(); {
	case named != nil && own != nil && !t.empty && named.EBCDIC() != own.EBCDIC():
		return fmt.Errorf("its records are in %s, so %s records cannot be added; leave CODEPAGE out of its DD", own, named)
	case named != nil, t.page != nil && (origin.Converts() || src.page == nil):
	case t.page == nil && origin.Textual():
		// --codepage is that of data sets made from in-stream data or other text.
		if t.page = src.page; t.s.CodePage != nil && !t.s.CodePage.Wide() && !origin.PageNamed {
			t.page = t.s.CodePage
		}
	case t.page != nil && !t.empty && t.page.EBCDIC() != src.page.EBCDIC():
		t.s.list.Explain("%s is in %s and %s in %s, but the bytes are copied unchanged; to convert them, name the input's CODEPAGE in its DD",
			src.name, src.page, t.name, t.page)
		t.page = src.page
	case t.page != nil && t.empty && src.pageGuessed && t.page.EBCDIC() == src.page.EBCDIC():
		src.page = t.page // what the cluster says is more exact than a guess
	default:
		t.page = src.page
	}
	return nil
}

func (t *clusterTarget) drain(f *feed, r *reshaper) (stored int64, err error) {
	if t.unsorted {
		sorted, err := f.sort(t.def.KeyOffset, t.def.KeyLength, t.name)
		if err != nil {
			return 0, err
		}
		defer sorted.Close()
	}
	// Nothing changes until a record has come through, or none is going to.
	if more := f.next(); !more && (f.err != nil || !t.reset) {
		return 0, f.err
	} else if t.empty {
		stored, err = t.load(f, r, more)
	} else {
		stored, err = t.merge(f)
	}
	return stored, f.firstError(t.name, err)
}

// prepare gives an empty cluster the format and the code page of its records.
func (t *clusterTarget) prepare() error {
	page := cmp.Or(t.page.Name(), t.def.CodePage)
	if page == t.def.CodePage && !t.makeVariable {
		return nil
	}
	if t.reset {
		loader, err := t.cluster.Reload()
		if err != nil {
			return err
		}
		loader.Abort()
	}
	err := t.cluster.Alter(func(def *zvsam.Definition) {
		def.CodePage, def.Variable = page, def.Variable || t.makeVariable
	})
	if err == nil && t.makeVariable {
		t.s.list.Explain("%s now has variable-length records of up to %d bytes, because those of the input can be shorter", t.name, t.def.RecordSize)
	}
	t.def = t.cluster.Definition()
	return err
}

// load fills an empty cluster. If more, the feed stands on its first record.
func (t *clusterTarget) load(f *feed, r *reshaper, more bool) (stored int64, err error) {
	if more {
		if err := t.prepare(); err != nil {
			return 0, err
		}
	}
	start := t.cluster.Load
	if t.reset {
		start = t.cluster.Reload
	}
	loader, err := start()
	if err != nil {
		return 0, err
	}
	defer loader.Abort()
	numbered := t.def.Organization == zvsam.RRDS && f.src.order == byNumber
	for ; more; more = f.next() {
		if numbered {
			err = loader.AddSlot(f.slot(), f.record)
		} else {
			err = loader.Add(t.wholePage(f))
		}
		if err == nil {
			stored++
		} else if !t.refused(f, r, err) {
			return 0, err
		}
	}
	if f.interrupted() {
		return 0, nil
	}
	if err := loader.Commit(); err != nil {
		return 0, err
	}
	return stored, nil
}

// merge adds records in batches, each durable before the next begins. The feed
// stands on its first record.
func (t *clusterTarget) merge(f *feed) (stored int64, err error) {
	const overhead = 64 // so that tiny records do not make a batch of millions
	for more := true; more; {
		var batch int64
		err := t.cluster.Update(func(tx *zvsam.Tx) error {
			for size := 0; more && size < mergeBatch; more = f.next() {
				if err := t.put(tx, f); err == nil {
					batch++
				} else if !t.refused(f, nil, err) {
					return err
				}
				size += len(f.record) + overhead
			}
			return nil
		})
		if err != nil {
			return stored, err
		}
		stored += batch
	}
	return stored, nil
}

func (t *clusterTarget) put(tx *zvsam.Tx, f *feed) (err error) {
	switch t.def.Organization {
	case zvsam.KSDS:
		if err = tx.Insert(f.record); t.replace && errors.Is(err, zvsam.ErrDuplicateKey) {
			// If no record has the primary key, the duplicate is an alternate key.
			if replaced := tx.Replace(f.record); !errors.Is(replaced, zvsam.ErrNotFound) {
				err = replaced
			}
		}
	case zvsam.RRDS:
		if err = tx.InsertSlot(f.slot(), f.record); t.replace && errors.Is(err, zvsam.ErrDuplicateKey) {
			err = tx.ReplaceSlot(f.slot(), f.record)
		}
	default:
		_, err = tx.Append(t.wholePage(f))
	}
	return err
}

func (f *feed) slot() zvsam.RRN { return zvsam.RRN(binary.BigEndian.Uint64(f.src.key())) }

// wholePage returns the feed's record, filled up with zeros if it is the last
// piece of a plain file bound for an LDS.
func (t *clusterTarget) wholePage(f *feed) []byte {
	if t.def.Organization != zvsam.LDS || len(f.record) >= t.def.RecordSize || f.src.attrs.RECFM != "U" || t.padded != nil {
		return f.record
	}
	t.padded = make([]byte, t.def.RecordSize)
	t.s.list.Explain("the last page of %s is filled up with %d zeros", t.name, t.def.RecordSize-copy(t.padded, f.record))
	return t.padded
}

// refused lists a record that the cluster would not take. It returns false if
// the error is more than that.
func (t *clusterTarget) refused(f *feed, r *reshaper, err error) bool {
	cause := err
	if vsam, ok := errors.AsType[*zvsam.Error](err); ok {
		cause = vsam.Unwrap() // the headline has the name
	}
	switch {
	case errors.Is(err, zvsam.ErrRecordLength):
		f.reject(t.name, f.record, recfm.LengthErrorf(f.number, "%w", cause))
	case errors.Is(err, zvsam.ErrOutOfSequence):
		t.s.list.Message("IDC3302I", "ACTION ERROR ON %s", t.name)
		t.s.list.Message("IDC3314I", "** RECORD OUT OF SEQUENCE - KEY %s", t.showKey(f))
		why := ""
		if r.converts() {
			why = fmt.Sprintf(" (%s and %s sort differently)", r.from, r.page)
		}
		f.count(fmt.Errorf("its key is below the one before%s, and a load needs ascending keys; REPRO ... UNSORTED sorts them first", why))
	case errors.Is(err, zvsam.ErrDuplicateKey):
		t.s.list.Message("IDC3302I", "ACTION ERROR ON %s", t.name)
		t.s.list.Message("IDC3316I", "DUPLICATE RECORD - KEY %s", t.showKey(f))
		f.count(t.explainDuplicate(cause))
	default:
		return false
	}
	return true
}

func (t *clusterTarget) explainDuplicate(cause error) error {
	switch {
	case slices.ContainsFunc(t.def.Indexes, func(x zvsam.Index) bool { return x.Unique }):
		return cause // only the engine knows which key it is
	case t.empty:
		return errors.New("an earlier record of the input has this key, and that one is kept")
	default:
		return errors.New("the cluster has a record with this key already; REPLACE overwrites it")
	}
}

func (t *clusterTarget) showKey(f *feed) string {
	switch {
	case t.def.Organization == zvsam.KSDS:
		return showKey(f.record[t.def.KeyOffset:][:t.def.KeyLength], t.page)
	case t.def.Organization == zvsam.RRDS && f.src.order == byNumber:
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
