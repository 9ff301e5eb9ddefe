package dd

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// checkFraming weighs the framing of a reading.
func (q *inquiry) checkFraming(r reading) error {
	attrs, fit := r.Attributes(), r.fit
	if r.RECFM == "TEXT" && q.given.RECFM == "" {
		return checkLines(r)
	}
	if !attrs.Fixed() && !attrs.Variable() || r.Descriptor == recfm.MicroFocus {
		return nil
	}
	keys := "RECFM=" + r.RECFM
	if attrs.Fixed() {
		keys += fmt.Sprintf(",LRECL=%d", r.LRECL)
	}
	misfits := fmt.Sprintf("read as %s, %d of its first %d records do not fit the copybook (%s)", keys, fit.Misfits, fit.Records, fit.Fault)
	mostMisfit := 2*fit.Misfits > fit.Records
	if q.given.RECFM != "" || q.given.Descriptor != recfm.IBM {
		q.checkGivenFraming(r, keys, misfits)
		return nil
	}
	if mostMisfit {
		if advice := q.advice(r); advice != "" {
			return fmt.Errorf("%s; they do with %s, so add that, or else %s", misfits, advice, keys)
		}
	}
	switch guessed := attrs.Fixed() && q.given.LRECL == 0; {
	case guessed && mostMisfit && fit.Records > 1 && 4*fit.BadFields >= fit.Fields && !q.stream.LinesUp(r.LRECL):
		return fmt.Errorf("%s; check the copybook, give the true RECFM and LRECL, or add %s to read it so", misfits, keys)
	case fit.Misfits > 0 && 4*fit.Misfits >= fit.Records:
		q.Notef(warning, "%s; add %s if that is right", misfits, keys)
	case attrs.Variable() && fit.Surplus > 0:
		q.Notef(warning, "every record is at least %d bytes longer than its fields; add RECORDTRIM=%[1]d if those bytes come first, or %s if they come last", fit.Surplus, keys)
	case guessed && (q.book != nil || q.target.Cluster) && !q.confirmsLength(r):
		q.Notef(warning, "nothing but its size shows that its records have %d bytes; add %s if that is right, or the true LRECL", r.LRECL, keys)
	}
	return nil
}

// checkGivenFraming warns only if the file shows a better framing than the one
// that the user gave, since giving one is also how to accept odd records.
func (q *inquiry) checkGivenFraming(r reading, keys, misfits string) {
	if r.layout == nil || r.fit.Records < 2 || q.received {
		return
	}
	if 2*r.fit.Misfits > r.fit.Records {
		if advice := q.advice(r); advice != "" {
			q.Notef(warning, "%s; they do with %s", misfits, advice)
			return
		}
	}
	if r.Attributes().Fixed() && !r.layout.Variable() {
		if length := q.stream.BetterLength(r.LRECL); length > 0 {
			q.Notef(warning, "read as %s, but its columns line up every %d bytes; check LRECL and the copybook", keys, length)
		}
	}
}

// checkLines refuses CSV or JSON that was taken for lines with fields in columns.
func checkLines(r reading) error {
	if r.layout == nil || len(r.records) == 0 {
		return nil
	}
	if line, err := r.RecordPage().Decode(nil, r.records[0]); err == nil && r.layout.NamesFields(string(line)) {
		return errors.New("its first line has the names of the copybook's fields; add RECFM=CSV or RECFM=JSON, or RECFM=TEXT if that line is a record")
	}
	return nil
}

// confirmsLength reports whether fixed records show where they start.
func (q *inquiry) confirmsLength(r reading) bool {
	if len(r.records) <= 1 || q.keysAscend(r.records) {
		return true
	}
	// Fitting a copybook proves something only if other places would not.
	if r.layout != nil {
		length := len(r.records[0])
		shifted := slices.Collect(slices.Chunk(bytes.Join(r.records, nil)[1:], length))[:len(r.records)-1]
		if fit := r.layout.Survey(shifted); 2*fit.Misfits > fit.Records {
			return true
		}
	}
	return q.stream.LinesUp(r.LRECL)
}

// withAdvice adds to a refusal the keys with which the records would fit.
func (q *inquiry) withAdvice(refusal error, r reading) error {
	if q.book == nil || q.stream.CheckFlat() != nil {
		return refusal
	}
	if advice := q.advice(r); !strings.Contains(refusal.Error(), advice) {
		return fmt.Errorf("%w. Its records fit the copybook with %s", refusal, advice)
	}
	return refusal
}

// advice returns the keys of another framing in which all the records fit, or "".
func (q *inquiry) advice(r reading) string {
	const longestPrefix = 32
	fits := func(given recfm.Framing, file, record recfm.Trim, fewest int) bool {
		trial, err := q.stream.Trial().Trimmed(file)
		if err != nil {
			return false
		}
		given.Page = q.given.Page
		other := q.try(trial, given, record, cmp.Or(q.stream.GuessPage(), r.Page))
		return other.refusal == nil && !other.broken && other.fit.Records >= fewest && other.fit.Misfits == 0 &&
			other.fit.Inexact < other.fit.Records+min(other.LRECL, 1)
	}
	var none recfm.Trim
	for d := recfm.Exclusive; d <= recfm.None; d++ {
		if (d != recfm.None || r.layout.Variable()) && fits(recfm.Framing{RECFM: "V", Descriptor: d}, none, q.spec.RecordTrim, 2) {
			return "RECFM=V,DESCRIPTOR=" + d.String()
		}
	}
	if q.spec.RecordTrim != none || q.spec.FileTrim != none {
		return ""
	}
	fixed, size := recfm.Framing{RECFM: "F"}, q.stream.Size()
	// No length but a fixed one is known, so only then is there a remainder.
	if extra := int(size % int64(q.targetFor(r.layout, none).RecordSize)); extra > 0 && !r.Attributes().Variable() {
		for _, trim := range []recfm.Trim{{Start: extra}, {End: extra}} {
			if fits(fixed, trim, none, 1) && q.standsOut(trim, r) {
				return "FILETRIM=" + formatTrim(trim)
			}
		}
	}
	if r.Attributes().Variable() {
		fixed = recfm.Framing{RECFM: "V"}
	}
	for extra := 1; extra <= longestPrefix; extra++ {
		for _, trim := range []recfm.Trim{{Start: extra}, {End: extra}} {
			if fits(fixed, none, trim, 2) {
				return "RECORDTRIM=" + formatTrim(trim)
			}
		}
	}
	return ""
}

// standsOut reports whether the file has columns once it is trimmed. A copybook
// of text alone fits wherever it is cut.
func (q *inquiry) standsOut(trim recfm.Trim, r reading) bool {
	trial, err := q.stream.Trial().Trimmed(trim)
	return err == nil && trial.LinesUp(q.targetFor(r.layout, recfm.Trim{}).RecordSize)
}
