package ams

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// defaultErrorLimit is the bad record that ends a command.
const defaultErrorLimit = 4

// A feed hands out the records of a source that are in range. It lists and
// counts the bad ones, shows progress, and stops when it is told to.
type feed struct {
	s   *Session
	ctx context.Context
	src *source
	// records is the source's, until a sort takes its place.
	records recfm.Source
	window  window
	// prepare, if set, makes a record what its target needs.
	prepare func(record []byte) ([]byte, error)

	record []byte
	number int64 // of record in the input, from 1
	read   int64
	// lastKey is that of the last record loaded, if the input is text.
	lastKey []byte

	bad, errorLimit int64
	// err is why the feed ended early.
	err error

	meter Meter
	// effort counts up to the next look at the context and the meter.
	effort int
}

func (s *Session) newFeed(ctx context.Context, src *source, w window) *feed {
	return &feed{s: s, ctx: ctx, src: src, records: src.Source, window: w, errorLimit: defaultErrorLimit, meter: noMeter{}}
}

// showProgress starts the meter, which the caller closes.
func (f *feed) showProgress(title string) {
	_, total := f.src.Progress(0)
	f.meter = f.s.progress(title, total)
}

// next moves to the next good record. At the end, err says whether all is well.
func (f *feed) next() bool {
	const (
		effortPerRecord = 256
		effortPerLook   = 256 << 10
	)
	for f.err == nil && f.read-f.window.skip < f.window.count {
		record, err := f.records.Read()
		if err != nil && !isRecordError(err) {
			if !errors.Is(err, io.EOF) {
				f.err = actionFailure(f.src.Name, err)
			}
			return false
		}
		f.read++
		f.number++
		f.effort += len(record) + effortPerRecord
		if f.effort >= effortPerLook {
			f.look()
		}
		if f.read <= f.window.skip {
			continue
		}
		if err == nil && f.prepare != nil {
			record, err = f.prepare(record)
		}
		if err == nil {
			f.record = record
			return f.err == nil
		}
		if !errors.Is(err, dataset.ErrSkip) {
			f.reject(f.src.Name, record, err)
		}
	}
	return false
}

func (f *feed) look() {
	f.effort = 0
	done, _ := f.src.Progress(f.read)
	f.meter.Set(done)
	if f.err = f.ctx.Err(); f.err == nil {
		f.err = f.s.list.Err()
	}
}

// interrupted reports whether the feed ended because it was cancelled.
func (f *feed) interrupted() bool { return f.err != nil && f.ctx.Err() != nil }

func isRecordError(err error) bool {
	_, ok := errors.AsType[*recfm.RecordError](err)
	return ok
}

// reject lists a fault in the current record that is not in its key.
func (f *feed) reject(dataSet string, record []byte, cause error) {
	const shown = 5
	f.s.list.Message("IDC3302I", "ACTION ERROR ON %s", dataSet)
	if errors.Is(cause, recfm.ErrLength) {
		f.s.list.Message("IDC3309I", "** RECORD X'%X' NOT WRITTEN. LENGTH INVALID", record[:min(len(record), shown)])
	}
	f.count(cause)
}

// count says which record was bad and why, and stops the feed at the limit.
func (f *feed) count(cause error) {
	text := cause.Error()
	if !namesItsPlace.MatchString(text) {
		text = fmt.Sprintf("%s %d: %s", f.unit(), f.number, text)
	}
	f.s.list.Explain("%s", text)
	f.s.raise(CodeError)
	f.bad++
	if f.bad >= f.errorLimit && f.err == nil {
		f.err = fail(CodeFailed, nil, "IDC31467I", "MAXIMUM ERROR LIMIT REACHED")
	}
}

// namesItsPlace matches the messages of readers that count lines or rows.
var namesItsPlace = regexp.MustCompile(`^(\S+: )?(line|row|record) \d+`)

func (f *feed) unit() string {
	if f.src.Attributes.RECFM == "TEXT" {
		return "line"
	}
	return "record"
}

// listCount lists how many records a command dealt with.
func (s *Session) listCount(records int64) {
	s.list.Message("IDC0005I", "NUMBER OF RECORDS PROCESSED WAS %d", records)
	s.list.Emit(struct {
		Type    string `json:"type"`
		Records int64  `json:"records"`
	}{"count", records})
}
