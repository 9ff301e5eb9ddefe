package recfm

import (
	"errors"
	"fmt"
	"strings"
)

// Limits on lengths.
const (
	// MaxRecord bounds a record in any format: it is the engine's own limit.
	MaxRecord = 128 << 20
	// MaxBlock bounds a block.
	MaxBlock = 16 << 20
	// MaxClassic is the longest block, or record with its descriptor, that an
	// ordinary descriptor word may describe.
	MaxClassic = 32760
	// DescriptorLength is the length of a BDW, RDW or SDW.
	DescriptorLength = 4
)

// Fixed reports whether all records have the length LRECL.
func (a Attributes) Fixed() bool { return strings.HasPrefix(a.RECFM, "F") }

// Variable reports whether records have IBM's descriptor words.
func (a Attributes) Variable() bool { return strings.HasPrefix(a.RECFM, "V") }

// Blocked reports whether a block may hold several records.
func (a Attributes) Blocked() bool { return a.RECFM == "FB" || a.RECFM == "VB" || a.RECFM == "VBS" }

// Spanned reports whether a record may be split over blocks.
func (a Attributes) Spanned() bool { return a.RECFM == "VS" || a.RECFM == "VBS" }

// Textual reports whether the data set is lines of text: TEXT, CSV or JSON.
func (a Attributes) Textual() bool { return a.RECFM == "TEXT" || a.RECFM == "CSV" || a.RECFM == "JSON" }

// ForBlocking fills in the BLKSIZE of an F, FB, V, VB, VS, VBS or U data set
// that lacks one, and refuses lengths that do not go together.
func (a Attributes) ForBlocking() (Attributes, error) {
	if a.BLKSIZE > MaxBlock {
		return a, fmt.Errorf("BLKSIZE=%d is above the limit of %d", a.BLKSIZE, MaxBlock)
	}
	switch {
	case a.Fixed():
		return a.forFixedBlocks()
	case a.Variable():
		return a.forVariableBlocks()
	case a.RECFM == "U":
		if a.BLKSIZE == 0 {
			a.BLKSIZE = min(max(a.LRECL, MaxClassic), MaxBlock)
		}
		return a, nil
	default:
		return a, fmt.Errorf("RECFM=%s has no blocks; use F, FB, V, VB, VS, VBS or U", a.RECFM)
	}
}

func (a Attributes) forFixedBlocks() (Attributes, error) {
	switch {
	case a.LRECL <= 0:
		return a, fmt.Errorf("RECFM=%s needs a record length; add LRECL=n", a.RECFM)
	case a.LRECL > MaxBlock:
		return a, fmt.Errorf("LRECL=%d is above the limit of %d for a block; use RECFM=VBS", a.LRECL, MaxBlock)
	case a.BLKSIZE == 0 && a.Blocked():
		a.BLKSIZE = max(MaxClassic/a.LRECL, 1) * a.LRECL
	case a.BLKSIZE == 0:
		a.BLKSIZE = a.LRECL
	case a.BLKSIZE%a.LRECL != 0:
		return a, fmt.Errorf("BLKSIZE=%d is no multiple of LRECL=%d; correct it or leave it out", a.BLKSIZE, a.LRECL)
	}
	return a, nil
}

func (a Attributes) forVariableBlocks() (Attributes, error) {
	const overhead = 2 * DescriptorLength
	if a.BLKSIZE == 0 {
		a.BLKSIZE = MaxClassic
		if !a.Spanned() && a.LRECL > 0 && (!a.Blocked() || a.LRECL+overhead > MaxClassic) {
			a.BLKSIZE = min(a.LRECL+overhead, MaxClassic+DescriptorLength)
		}
	}
	if a.BLKSIZE <= overhead {
		return a, fmt.Errorf("BLKSIZE=%d leaves no room beside the descriptor words; make it at least %d", a.BLKSIZE, overhead+1)
	}
	return a, nil
}

// ErrLength marks a RecordError that is about the record's length.
var ErrLength = errors.New("bad record length")

type lengthError struct{ error }

func (lengthError) Is(target error) bool { return target == ErrLength }

// LengthErrorf returns a RecordError that is ErrLength.
func LengthErrorf(record int64, format string, args ...any) error {
	return &RecordError{Record: record, Err: lengthError{fmt.Errorf(format, args...)}}
}

func recordErrorf(record int64, format string, args ...any) error {
	return &RecordError{Record: record, Err: fmt.Errorf(format, args...)}
}
