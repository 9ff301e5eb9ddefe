package dd

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// An inquiry settles how a file holds its records. Package recfm proposes a
// framing from the bytes alone. The inquiry reads the file's sample in that
// way, and holds the records against the copybook or the target's keys, which
// also choose the code page. What they contradict is refused, and what they
// leave open is a warning.
type inquiry struct {
	spec   *Spec
	stream *recfm.Stream
	given  recfm.Framing
	target recfm.Target
	usual  *codepage.Page     // of files that name none, or nil
	book   *copybook.Copybook // or nil
	// received is set if the framing is an XMIT file's, not the user's.
	received bool
	recfm.Notebook
}

// A reading is the sample as one hypothesis has it.
type reading struct {
	recfm.Framing
	layout *copybook.Layout // nil without a copybook
	// records are those of the sample, and broken is set if a fault ended them.
	records [][]byte
	broken  bool
	fit     copybook.Fit
	// refusal is why the hypothesis cannot even be tried.
	refusal error
}

const (
	warning = 4
	// enoughRecords is how many of the sample's records are weighed.
	enoughRecords = 4096
)

// open makes in read the stream's records.
func (q *inquiry) open(in *Input) error {
	r := q.choosePage()
	switch {
	case q.book != nil && r.layout == nil:
		return r.refusal
	case r.refusal != nil:
		return q.withAdvice(r.refusal, r)
	}
	if err := q.checkTransfer(r); err != nil {
		return err
	}
	if err := q.checkFraming(r); err != nil {
		return err
	}
	given, target := q.given, q.targetFor(r.layout, q.spec.RecordTrim)
	given.Measurer, target.Likely = r.Measurer, r.Page
	f, err := q.stream.Frame(given, target, q.usual)
	if err != nil {
		return err
	}
	in.attrs, in.PageGuessed = f.Attributes(), q.given.Page == nil && f.Page != q.usual
	if in.PageGuessed && q.target.Cluster && q.target.Page == nil && r.fit.National != "" {
		q.Notef(warning, "%s", r.fit.National)
	}
	if in.Source, err = q.stream.Records(f); err != nil {
		return err
	}
	if err := in.trimRecords(q.spec.RecordTrim); err != nil {
		return err
	}
	return q.countColumns(in, f, r.records)
}

func (q *inquiry) layoutIn(page *codepage.Page) (*copybook.Layout, error) {
	return q.book.Layout(q.spec.layoutOptions(page))
}

// targetFor returns the target as the file's records must suit it, untrimmed.
// A layout stands in for one whose record size is unknown.
func (q *inquiry) targetFor(layout *copybook.Layout, trim recfm.Trim) recfm.Target {
	target := q.target
	if layout != nil && target.RecordSize == 0 {
		target.RecordSize, target.Fixed = layout.Length(), !layout.Variable()
	}
	for _, size := range []*int{&target.RecordSize, &target.AverageSize} {
		if *size > 0 {
			*size += trim.Total()
		}
	}
	return target
}

// try reads a trial stream, as if it were likely to be in a code page.
func (q *inquiry) try(trial *recfm.Stream, given recfm.Framing, trim recfm.Trim, likely *codepage.Page) (r reading) {
	if q.book != nil {
		if r.layout, r.refusal = q.layoutIn(recfm.Framing{Page: likely}.RecordPage()); r.refusal != nil {
			return r
		}
		if given.Descriptor == recfm.None {
			given.Measurer = trimmedMeasurer{copybook.NewMeasurer(r.layout), trim}
		}
	}
	target := q.targetFor(r.layout, trim)
	target.Likely = likely
	if r.Framing, r.refusal = trial.Frame(given, target, q.usual); r.refusal != nil {
		r.Page = likely
		return r
	}
	source, err := trial.Records(r.Framing)
	if err != nil {
		r.refusal = err
		return r
	}
	r.records, r.broken = sampleOf(trimmed(source, trim))
	if q.book != nil && r.Page != likely {
		r.layout, r.refusal = q.layoutIn(r.RecordPage())
	}
	if r.layout != nil {
		r.fit = r.layout.Survey(r.records)
	}
	return r
}

func sampleOf(source recfm.Source) (records [][]byte, broken bool) {
	for range enoughRecords {
		record, err := source.Read()
		if errors.Is(err, io.EOF) || errors.Is(err, recfm.ErrSampleEnd) {
			break
		} else if err != nil {
			return records, true
		}
		records = append(records, bytes.Clone(record))
	}
	return records, false
}

func (q *inquiry) keysOf(records [][]byte) (keys [][]byte) {
	end := q.target.KeyOffset + q.target.KeyLength
	for _, record := range records {
		if q.target.KeyLength > 0 && len(record) >= end {
			keys = append(keys, record[q.target.KeyOffset:end])
		}
	}
	return keys
}

func (q *inquiry) keysAscend(records [][]byte) bool {
	keys := q.keysOf(records)
	return len(keys) == len(records) && slices.IsSortedFunc(keys, bytes.Compare) && len(slices.CompactFunc(keys, bytes.Equal)) == len(records)
}
