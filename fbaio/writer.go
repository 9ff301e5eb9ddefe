package fbaio

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"strings"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A Writer writes a sequential data set or a member. Nobody sees its records
// until Close, and a crash or Abort before that leaves what was there. It
// belongs to one goroutine.
type Writer struct {
	volume  *Volume
	name    name
	records *recfm.Blocker
	out     *output
	release func() // nil once the writer has ended

	// A new data set is written as a draft, which Close renames.
	draft bool
	// directory has the entry of the member being written.
	directory *directory
	// before is how many sectors the data set had at the start.
	before int64
	// committed means that a commit was tried, which may take effect even if it fails.
	committed bool
}

// Create starts to write a data set or a member, which must not exist unless
// the mode has Replace or Append. A data set that is appended to, or that has
// members already, keeps its own attributes; of ds only the name counts then.
//
// What is replaced keeps its space until Close, and a member that is replaced
// or scratched for as long as its data set exists.
func (v *Volume) Create(ds DataSet, mode Mode) (*Writer, error) {
	n := parseName(ds.Name)
	if n.member == "" && strings.EqualFold(ds.Organization, "PO") {
		return nil, invalid("%s is partitioned; name a member, as in %[1]s(MEMBER)", n)
	}
	return v.newWriter(ds, mode)
}

func (v *Volume) newWriter(ds DataSet, mode Mode) (w *Writer, err error) {
	w = &Writer{volume: v, name: parseName(ds.Name)}
	if err := refuseComponent(w.name.dataSet); err != nil {
		return nil, err
	}
	use := vtoc.Replacing
	if w.name.member != "" {
		use = vtoc.Adding
	}
	if w.release, err = vtoc.Enqueue(v.image, w.name.dataSet, use); err != nil {
		return nil, err
	}
	if err := w.start(ds, mode); err != nil {
		w.Abort()
		return nil, err
	}
	return w, nil
}

func (w *Writer) start(ds DataSet, mode Mode) error {
	var old *scanner
	err := vtoc.Update(w.volume.image, func(t *vtoc.Table) (err error) {
		d := t.Lookup(w.name.dataSet)
		switch {
		case d == nil:
		case w.name.member != "":
			return w.startMember(t, mode)
		case mode&(Append|Replace) == 0:
			return t.Duplicate(d.Name)
		case d.Organization != vtoc.Sequential:
			return invalid("%s has organisation %s, so it cannot be written as a whole; name a member of it, or scratch it first", d.Name, d.Organization)
		case mode&Append != 0:
			s, err := w.volume.scan(t, w.name)
			old = &s
			return err
		default:
			if err := mode.checkExpiry(d); err != nil {
				return err
			}
		}
		return w.startDraft(t, ds)
	})
	if err == nil && old != nil {
		err = w.startAppend(old)
	}
	if err != nil {
		return err
	}
	actual := w.DataSet()
	w.records, err = recfm.NewBlocker(w.out, actual.attributes())
	return err
}

func (w *Writer) startDraft(t *vtoc.Table, ds DataSet) error {
	d, primary, err := ds.plan(w.name)
	if err != nil {
		return err
	}
	d.Name = vtoc.DraftName(d.Name)
	if left := t.Lookup(d.Name); left != nil { // by a writer that died
		t.Scratch(left)
		if err := t.Commit(); err != nil {
			return err
		}
	}
	d.Intended = w.name.dataSet
	if err := t.Allocate(d, primary); err != nil {
		return err
	}
	w.draft = true
	if d.Organization == vtoc.Partitioned {
		w.directory = &directory{dataSet: d, next: dasd.Logical(d.DirectorySectors)}
	}
	return w.begin(d, dasd.Logical(d.DirectorySectors))
}

func (w *Writer) startMember(t *vtoc.Table, mode Mode) (err error) {
	if !validMember.MatchString(w.name.member) {
		return w.name.check()
	}
	if w.directory, err = w.volume.directory(t, w.name.dataSet); err != nil {
		return err
	}
	dir := w.directory
	if _, found := dir.search(w.name.member); found {
		switch {
		case mode&Append != 0:
			return invalid("member %s cannot be appended to; replace it", w.name)
		case mode&Replace == 0:
			return memberExists(w.name)
		}
		if err := mode.checkExpiry(dir.dataSet); err != nil {
			return err
		}
	}
	return w.begin(dir.dataSet, dir.next)
}

// startAppend finds the end of a data set. What marks it stays until Close.
func (w *Writer) startAppend(s *scanner) error {
	var err error
	for err == nil {
		err = s.next()
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if err := w.begin(s.dataSet, s.at); err != nil {
		return err
	}
	if s.flagged() {
		w.out.seal, w.out.sealAt = bytes.Clone(s.current), s.at-s.unit()
		ci.FlagEndOfFile(w.out.seal, false)
	} else {
		w.out.withhold = true
	}
	return nil
}

func (w *Writer) begin(d *vtoc.DataSet, at dasd.Logical) error {
	area, err := w.volume.areaOf(d)
	if err != nil {
		return err
	}
	w.before = d.Sectors()
	w.out = &output{image: w.volume.image, dataSet: d, label: w.name.dataSet, area: area, start: at, at: at}
	if w.name.member == "" {
		return nil
	}
	w.directory.put(w.name.member, entryTail(at))
	_, err = w.directory.encode() // a full directory is better found now
	return err
}

// DataSet describes the data set being written, with its defaults filled in.
func (w *Writer) DataSet() DataSet {
	ds := describe(w.out.dataSet)
	ds.Name = w.name.dataSet
	return ds
}

// Write adds a record, given without descriptor words. A record whose length
// does not suit the format is refused and writing can go on; after any other
// error Close fails too.
func (w *Writer) Write(record []byte) error {
	if w.out.err != nil {
		return w.out.err
	}
	return w.records.Write(record)
}

// Close makes all the records visible and durable or, if it fails, perhaps none.
func (w *Writer) Close() error {
	if w.release == nil {
		return fs.ErrClosed
	}
	defer w.Abort()
	out := w.out
	if out.err != nil {
		return out.err
	}
	if err := w.records.Flush(); err != nil {
		return err
	}
	if out.empty() && !w.draft && w.name.member == "" {
		return nil
	}
	lastUsed := dasd.Logical(0)
	if w.directory == nil || w.name.member != "" {
		var err error
		if lastUsed, err = out.finish(); err != nil {
			return err
		}
	}
	w.committed = true
	return vtoc.Update(out.image, func(t *vtoc.Table) error { return w.commit(t, lastUsed) })
}

func (w *Writer) commit(t *vtoc.Table, lastUsed dasd.Logical) error {
	out := w.out
	d, err := t.Find(out.dataSet.Name)
	if err != nil {
		return err
	}
	if err := t.Write(out.area, out.sealAt, out.seal); err != nil {
		return err
	}
	if dir := w.directory; dir != nil {
		dir.area, dir.next = out.area, out.at
		if err := dir.store(t); err != nil {
			return err
		}
	}
	// A new data set keeps no more of the last extent that it was given unasked than it needs.
	if w.draft && w.directory == nil && d.Secondary == 0 && d.Sectors() > w.before {
		d.Extents[len(d.Extents)-1].Last -= dasd.Sector(d.Sectors() - int64(out.at))
	}
	d.LastUsed = lastUsed
	if w.draft {
		if old := t.Lookup(w.name.dataSet); old != nil {
			t.Scratch(old)
		}
		d.Name = w.name.dataSet
	}
	return t.Save(d)
}

// Abort gives up, leaving what was there. It does nothing after Close.
func (w *Writer) Abort() {
	if w.release == nil {
		return
	}
	if out := w.out; out != nil {
		out.err = fs.ErrClosed
		// If this fails, the next change to the VTOC scratches a draft.
		_ = vtoc.Update(out.image, func(t *vtoc.Table) error {
			switch d := t.Lookup(out.dataSet.Name); {
			case d == nil:
			case w.draft:
				return t.Discard(d)
			case !w.committed:
				return t.Release(d, w.before)
			}
			return nil
		})
	}
	w.release()
	w.release = nil
}
