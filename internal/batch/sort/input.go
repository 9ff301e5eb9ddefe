package sort

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// An input gives a data set's records as the statements see them: all of one
// length, or each behind a descriptor word.
type input struct {
	*dataset.Reader
	transform.Layout
	// measured means that no length is on record, so that any long enough will
	// do, and ragged that its lines differ in length.
	measured, ragged bool
	converter        *codepage.Converter
	fill             byte
	records, padded  int64
	// multibyte is the first record, if they are lines inUTF8, whose columns are not its bytes.
	inUTF8    bool
	multibyte int64
	closed    bool
	buffer    []byte
}

func (in *input) isText() bool { return in.Attributes.RECFM == "TEXT" }

// isBlank reports whether the data set has neither records nor attributes.
func (in *input) isBlank() bool {
	attrs := in.Spec.Attributes()
	if in.IsVSAM() || attrs.RECFM != "" || attrs.LRECL > 0 || len(in.Spec.Concatenated) > 0 {
		return false
	}
	info, err := os.Stat(in.Spec.Path)
	return in.Spec.Kind == dd.Dummy || err == nil && info.Mode().IsRegular() && info.Size() == 0
}

func (t *task) openInputs(ctx context.Context) error {
	names, decks := t.from, slices.Repeat([]*syntax.Deck{t.Deck}, len(t.from))
	if t.Join != nil {
		names, decks = nil, t.joined[:]
		for i, file := range t.Join.Files {
			names, decks[i].Type = append(names, file.DD), cmp.Or(file.Type, decks[i].Type)
		}
	}
	for i, name := range names {
		if err := t.openInput(name, decks[i]); err != nil {
			return err
		}
	}
	if err := t.choosePage(); err != nil {
		return err
	}
	for i, in := range t.inputs {
		if err := t.layOut(ctx, in, decks[i]); err != nil {
			return err
		}
	}
	t.widenMeasured()
	for _, in := range t.inputs {
		kind, start := "F", 1
		if in.Variable {
			kind, start = "V", syntax.RDW+1
		}
		if t.Join != nil {
			kind += " FOR " + in.DDName
		}
		if t.Join != nil || in == t.inputs[0] {
			t.List.Message("ICE201I", "0 RECORD TYPE IS %s - DATA STARTS IN POSITION %d", kind, start)
		}
		if in.Variable && t.DataAtStart && t.Join == nil && t.Inrec == nil {
			t.List.Explain("%s: a field starts within the descriptor word, in positions 1 to 4, and not in the data", in.DDName)
		}
	}
	return nil
}

func (t *task) openInput(ddName string, deck *syntax.Deck) error {
	d, err := t.open(ddName, dataset.Reading)
	if err != nil {
		return err
	}
	for _, o := range t.outputs {
		switch err := dataset.CheckApart(d, o.DataSet); {
		case err == nil:
		case t.Action != syntax.Sort || d.IsVSAM() != o.IsVSAM():
			return err
		case d.IsVSAM() && (!t.InPlace || !o.reusable || t.NoReset):
			return fmt.Errorf("%s is both read and written, which takes a cluster defined with REUSE, and OPTION VSAMIO", d.Name)
		default:
			o.isInput, d.Purpose = d.IsVSAM(), dataset.ToUpdate
		}
	}
	var target recfm.Target
	if deck.Type != "V" && d.Spec.Kind == dd.File {
		target = recfm.Target{RecordSize: deck.Length, Fixed: deck.Length > 0}
	}
	reader, err := d.Open(target)
	if errors.Is(err, dataset.ErrNeverLoaded) {
		reader, err = emptyCluster(d)
	}
	if err != nil {
		return err
	}
	t.inputs = append(t.inputs, &input{Reader: reader})
	t.listNotes(ddName, reader)
	return nil
}

type noRecords struct{}

func (noRecords) Read() ([]byte, error) { return nil, io.EOF }
func (noRecords) Close() error          { return nil }

func emptyCluster(d *dataset.DataSet) (*dataset.Reader, error) {
	def, _, err := describeCluster(d)
	if err != nil {
		return nil, err
	}
	reader, err := d.Describe(&def)
	reader.Source, reader.Closer = noRecords{}, noRecords{}
	return reader, err
}

func (in *input) stream() stream { return stream{in.read, in.Layout} }

func (in *input) read() ([]byte, error) {
	record, err := in.Read()
	if err != nil && errors.Is(err, io.EOF) {
		return nil, err
	}
	in.records++
	if in.multibyte == 0 && in.inUTF8 && utf8.RuneCount(record) < len(record) {
		in.multibyte = in.records
	}
	if err == nil && (in.Variable || in.converter != nil || len(record) != in.Length) {
		record, err = in.adapt(record)
	}
	if err != nil {
		return nil, transform.AtRecord(err, in.records, in.DDName)
	}
	return record, nil
}

func (in *input) adapt(record []byte) (_ []byte, err error) {
	in.buffer = in.buffer[:0]
	if in.Variable {
		in.buffer = transform.PadTo(in.buffer, syntax.RDW, 0)
	}
	if in.converter == nil {
		in.buffer = append(in.buffer, record...)
	} else if in.buffer, err = in.converter.Append(in.buffer, record); err != nil {
		return nil, err
	}
	switch {
	case len(in.buffer) > in.Length:
		return nil, fmt.Errorf("it has %d bytes, and the most is %d; give the DD a greater LRECL, up to %d for variable records", len(in.buffer), in.Length, syntax.MaxPosition)
	case in.Variable:
		transform.SetRDW(in.buffer)
	case len(in.buffer) < in.Length:
		in.padded++
		in.buffer = transform.PadTo(in.buffer, in.Length, in.fill)
	}
	return in.buffer, nil
}

func (t *task) closeInputs() (err error) {
	for _, in := range t.inputs {
		if in.closed {
			continue
		}
		in.closed, err = true, errors.Join(err, in.Close())
		t.listNotes(in.DDName, in)
		if in.multibyte > 0 {
			t.List.Explain("%s: record %d has a character of several bytes, and positions count bytes; with --codepage 037 or LATIN-1 each takes one", in.DDName, in.multibyte)
		}
		if in.IsVSAM() && in.padded > 0 {
			t.List.Explain("%s: records padded with X'00' to %d bytes: %d; RECORD TYPE=V keeps their lengths, with the data from position 5", in.DDName, in.Length, in.padded)
		}
	}
	return err
}
