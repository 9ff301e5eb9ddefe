package dataset

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// mergeBatch is how many bytes of records share a commit in a merge.
const mergeBatch = 4 << 20

// mergeCache bounds the memory of a load or a merge, which gain little from more.
const mergeCache = 64 << 20

// A clusterSink is a cluster to load, merge into or append to.
type clusterSink struct {
	*Writer
	cluster        *zvsam.Cluster
	replace, reset bool
	// makeVariable is set if the source does not have the defined length, and
	// padsPage if its last record may fall short of a page.
	makeVariable, padsPage bool

	// The load or the batch under way, which end commits unless it is given an error.
	loader     *zvsam.Loader
	tx         *zvsam.Tx
	end        func(error) error
	pending    int64
	batchBytes int
}

var errReleased = errors.New("the output was given up")

func (w *Writer) openCluster(opts WriteOptions) error {
	if IndexName(w.Entry) != "" || w.Entry.Type == catalogdb.Index {
		return fmt.Errorf("an index is made from its base; copy to %s, then use BLDINDEX", w.Entry.Sphere)
	}
	c, err := w.Entry.Open(&zvsam.Options{CacheSize: mergeCache})
	if err != nil {
		return err
	}
	t := &clusterSink{Writer: w, cluster: c, replace: opts.Replace}
	w.Sink, w.Definition = t, c.Definition()
	if err := t.inspect(opts); err != nil {
		return errors.Join(err, c.Close())
	}
	return nil
}

func (t *clusterSink) inspect(opts WriteOptions) error {
	if opts.Keyed && t.Definition.Organization != zvsam.KSDS {
		return ErrNoKey
	}
	stats, err := t.cluster.Stats()
	if err != nil {
		return err
	}
	if opts.Reuse && stats.Records > 0 && !t.Definition.Reusable {
		_, err := t.cluster.Reload() // for the engine's refusal
		return err
	}
	t.reset = opts.Reuse && t.Definition.Reusable
	t.Empty = t.reset || stats.Records == 0
	t.Page, err = t.clusterPage(&t.Definition)
	if t.Page == nil && !t.Empty {
		t.Page = t.guessPage(t.cluster)
	}
	return err
}

func (t *clusterSink) Wants() recfm.Target {
	average := int(catalogdb.Operands(t.Definition.Attributes).Number("RECORDSIZE", 0, 0))
	return recfm.Target{
		RecordSize: t.Definition.RecordSize, AverageSize: average, Fixed: !t.Definition.Variable,
		Bytes: t.Definition.Organization == zvsam.LDS, Page: cmp.Or(t.Page, t.scope.CodePage),
		Cluster: true, KeyOffset: t.Definition.KeyOffset, KeyLength: t.Definition.KeyLength,
	}
}

func (t *clusterSink) begin(src *Format) (shape, error) {
	def := &t.Definition
	if def.Organization == zvsam.RRDS && !t.Empty && src.Order != ByNumber {
		return shape{}, errors.New("only another RRDS, whose records have numbers, can be merged into a loaded RRDS; add REUSE, or load a new one")
	}
	if err := t.choosePage(src); err != nil {
		return shape{}, err
	}
	shorter := !src.Attributes.Textual() && (!src.Attributes.Fixed() || src.Attributes.LRECL < def.RecordSize)
	t.makeVariable = shorter && t.Empty && !def.Variable && (def.Organization == zvsam.KSDS || def.Organization == zvsam.ESDS)
	t.padsPage = def.Organization == zvsam.LDS && src.Attributes.RECFM == "U"
	wanted := shape{name: t.Name, page: t.Page, shortest: def.RecordSize, longest: def.RecordSize, keyed: def.Organization == zvsam.KSDS}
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
func (t *clusterSink) choosePage(src *Format) error {
	own, named := dd.PageOf(recfm.Attributes{CodePage: t.Definition.CodePage}), t.Spec.CodePage
	switch origin := src.origin(); {
	case named != nil && own != nil && !t.Empty && named.EBCDIC() != own.EBCDIC():
		return fmt.Errorf("its records are in %s, so %s records cannot be added; leave CODEPAGE out of its DD", own, named)
	case named != nil, t.Page != nil && (origin.Converts() || src.Page == nil):
	case t.Page == nil && origin.Textual():
		// --codepage is that of data sets made from in-stream data or other text.
		t.Page = src.Page
		if t.scope.CodePage != nil && !t.scope.CodePage.Wide() && !origin.PageNamed {
			t.Page = t.scope.CodePage
		}
	case t.Page != nil && !t.Empty && t.Page.EBCDIC() != src.Page.EBCDIC():
		t.scope.Explain("%s is in %s and %s in %s, but the bytes are copied unchanged; to convert them, name the input's CODEPAGE in its DD",
			src.from.Name, src.Page, t.Name, t.Page)
		t.Page = src.Page
	case t.Page != nil && t.Empty && src.PageGuessed && t.Page.EBCDIC() == src.Page.EBCDIC():
		src.Page = t.Page // what the cluster says is more exact than a guess
	default:
		t.Page = src.Page
	}
	return nil
}

// prepare gives an empty cluster the format and the code page of its records.
func (t *clusterSink) prepare() error {
	page := cmp.Or(t.Page.Name(), t.Definition.CodePage)
	if page == t.Definition.CodePage && !t.makeVariable {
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
		t.scope.Explain("%s now has variable-length records of up to %d bytes, because those of the input can be shorter", t.Name, t.Definition.RecordSize)
	}
	t.Definition = t.cluster.Definition()
	return err
}

func (t *clusterSink) Put(record []byte, slot zvsam.RRN) error {
	const overhead = 64 // so that tiny records do not make a batch of millions
	if t.end == nil || !t.Empty && t.batchBytes >= mergeBatch {
		if err := t.start(); err != nil {
			return err
		}
	}
	t.batchBytes += len(record) + overhead
	switch err := t.add(t.wholePage(record), slot); {
	case err == nil:
		t.pending++
		return nil
	case errors.Is(err, zvsam.ErrRecordLength), errors.Is(err, zvsam.ErrOutOfSequence), errors.Is(err, zvsam.ErrDuplicateKey):
		return &recfm.RecordError{Err: err}
	default:
		return t.finish(err)
	}
}

// start begins the load, or the next batch of a merge.
func (t *clusterSink) start() error {
	if t.Empty {
		if err := t.prepare(); err != nil {
			return err
		}
		return t.startLoad()
	}
	if err := t.finish(nil); err != nil {
		return err
	}
	// A transaction lasts as long as its function, so that waits as a coroutine.
	var verdict, outcome error
	next, stop := iter.Pull(func(yield func(*zvsam.Tx) bool) {
		outcome = t.cluster.Update(func(tx *zvsam.Tx) error { yield(tx); return verdict })
	})
	t.tx, _ = next()
	if outcome == nil {
		t.end = func(err error) error { verdict = err; stop(); return outcome }
	}
	return outcome
}

func (t *clusterSink) startLoad() (err error) {
	load := t.cluster.Load
	if t.reset {
		load = t.cluster.Reload
	}
	if t.loader, err = load(); err != nil {
		return err
	}
	t.end = func(err error) error {
		defer t.loader.Abort()
		if err != nil {
			return err
		}
		return t.loader.Commit()
	}
	return nil
}

// finish commits what is under way or, given a cause, gives it up.
func (t *clusterSink) finish(cause error) error {
	if t.end == nil {
		return nil
	}
	err := t.end(cause)
	if err == nil {
		t.Kept += t.pending
	}
	t.end, t.pending, t.batchBytes, t.reset = nil, 0, 0, false
	return err
}

func (t *clusterSink) Commit() error {
	if t.end == nil && t.reset {
		if err := t.startLoad(); err != nil {
			return err
		}
	}
	return t.finish(nil)
}

func (t *clusterSink) Release() error {
	_ = t.finish(errReleased) // which only returns the cause
	if err := t.cluster.Close(); err != nil {
		return &Error{Name: t.Name, Closing: true, Err: err}
	}
	return nil
}

func (t *clusterSink) add(record []byte, slot zvsam.RRN) (err error) {
	switch organization := t.Definition.Organization; {
	case t.Empty && organization == zvsam.RRDS && slot > 0:
		err = t.loader.AddSlot(slot, record)
	case t.Empty:
		err = t.loader.Add(record)
	case organization == zvsam.KSDS:
		if err = t.tx.Insert(record); t.replace && errors.Is(err, zvsam.ErrDuplicateKey) {
			// If no record has the primary key, the duplicate is an alternate key.
			if replaced := t.tx.Replace(record); !errors.Is(replaced, zvsam.ErrNotFound) {
				err = replaced
			}
		}
	case organization == zvsam.RRDS:
		if err = t.tx.InsertSlot(slot, record); t.replace && errors.Is(err, zvsam.ErrDuplicateKey) {
			err = t.tx.ReplaceSlot(slot, record)
		}
	default:
		_, err = t.tx.Append(record)
	}
	return err
}

// wholePage fills up with zeros the last piece of a plain file bound for an LDS.
func (t *clusterSink) wholePage(record []byte) []byte {
	missing := t.Definition.RecordSize - len(record)
	if !t.padsPage || missing <= 0 {
		return record
	}
	t.padsPage = false
	t.scope.Explain("the last page of %s is filled up with %d zeros", t.Name, missing)
	return slices.Concat(record, make([]byte, missing))
}
