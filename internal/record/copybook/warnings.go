package copybook

import (
	"errors"
	"fmt"
)

// A tally counts one kind of warning, and remembers where it first arose.
type tally struct {
	warning string
	count   int64
	first   string
}

// The warnings, as they read before a count.
const (
	warnEmptyOut  = "numeric fields of blanks or low values, given no value"
	warnEmptyIn   = "numeric fields without a value, filled with blanks"
	warnOdd       = "numeric fields that hold no number, given no value (check the copybook, TYPES= and CODEPAGE=)"
	warnOtherType = "records that do not start with the value that their layout gives, and may be of another (add TYPES=)"
	warnFew       = "tables with fewer occurrences than OCCURS allows, taken as their counters say"
	warnFloat     = "floating-point fields of an unlikely value (check FLOAT=)"
	warnBeyond    = "packed numbers with a digit or a minus sign that their picture lacks, written as they are (check the copybook)"
	warnSwapped   = "PIC N fields that end in a little-endian blank, read as big-endian UTF-16 (check the copybook's offsets, or swap their bytes)"
	warnShifted   = "text fields with double-byte characters, read as single bytes (add CODEPAGE=930 or CODEPAGE=939)"
	warnHigh      = "text fields of high values, given no value"
	warnLow       = "text fields with low values inside, which CSV cannot hold (RECFM=JSON keeps them)"
	warnNational  = "text fields with characters that EBCDIC code pages disagree on, read as 037 (add CODEPAGE=037 if that is right, or the true page)"
	warnFiller    = "unnamed fields whose data is left out (name them in the copybook, or choose another REDEFINES)"
	warnShort     = "records that end before their last text field does, read as if padded with blanks"
	warnTail      = "records with data after their last field"
	warnNotZoned  = "zoned fields that hold no number, converted as text"
	warnUnknown   = "values left out because the copybook has no field of their name"
)

// warn counts a warning. It calls place only for the first of its kind.
func (w *walker) warn(warning string, place func() string) {
	for _, t := range w.tallies {
		if t.warning == warning {
			t.count++
			return
		}
	}
	w.tallies = append(w.tallies, &tally{warning, 1, fmt.Sprintf("record %d, %s", w.records, place())})
}

func (w *walker) warnField(warning string, it *item, column int) {
	w.warn(warning, func() string { return w.place(it, column) })
}

// warnValue is warnField for a warning that shows the bytes.
func (w *walker) warnValue(warning string, it *item, column int, field []byte) {
	w.warn(warning, func() string { return fmt.Sprintf("%s, X'%.40X'", w.place(it, column), field) })
}

// checkNumber warns of a numeric field whose value is lacking, as err says, or in doubt.
func (w *walker) checkNumber(it *item, column int, field []byte, err error) {
	switch {
	case errors.Is(err, errEmpty):
		w.warnField(warnEmptyOut, it, column)
	case err != nil:
		w.warnValue(warnOdd, it, column, field)
	default:
		w.doubtNumber(it, column, field)
	}
}

// summarize turns the tallies into notes.
func (w *walker) summarize() {
	for _, t := range w.tallies {
		w.Notef(4, "%s: %d; the first is in %s", t.warning, t.count, t.first)
	}
	w.tallies = nil
	w.closePolls()
}
