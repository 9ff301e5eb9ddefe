// Package extsort sorts more records than fit in memory.
//
// Records collect in a batch. A batch that reaches the memory budget is sorted
// and spilled to a temporary file as a run; the runs are merged as the result
// is read. The sort is stable, and touches no file when one batch is enough.
package extsort

import (
	"context"
	"errors"
	"fmt"
	"io"
)

const (
	// MaxRecord is the length of the longest record.
	MaxRecord = 128 << 20
	// DefaultMemory is the budget when Options names none.
	DefaultMemory = 64 << 20

	minMemory = 4 << 10
	// minRunBuffer keeps reads of a run long enough to be sequential.
	minRunBuffer = 64 << 10
	maxRunBuffer = 1 << 20
	// cancelInterval is the number of bytes moved between looks at the context.
	cancelInterval = 256 << 10
)

// ErrRecordLength is the error of a record that ends before its key does, or
// is longer than MaxRecord. The Sorter stays usable.
var ErrRecordLength = errors.New("the record's length does not suit the sort")

var (
	errSorted    = errors.New("extsort: already sorted")
	errNotSorted = errors.New("extsort: Next before Sort")
	errClosed    = errors.New("extsort: closed")
)

// Options configure a Sorter.
type Options struct {
	// KeyOffset and KeyLength place the key, which is compared bytewise.
	KeyOffset, KeyLength int
	// Memory is the budget in bytes. Whatever it is, two records can be held.
	Memory int64
	// Dir holds the temporary files. It defaults to os.TempDir.
	Dir string
}

func (o *Options) key(record []byte) []byte {
	return record[o.KeyOffset : o.KeyOffset+o.KeyLength]
}

// A Sorter takes records with Add and, after Sort, gives them back with Next.
// It is not safe for concurrent use.
type Sorter struct {
	options Options
	batch   batch
	spill   *runFile
	longest int
	// sharedPrefix starts every key so far; comparisons skip it.
	sharedPrefix []byte

	result source
	err    error // final
}

// New returns an empty Sorter, which the caller must Close.
func New(options Options) *Sorter {
	if options.Memory <= 0 {
		options.Memory = DefaultMemory
	}
	options.Memory = max(options.Memory, minMemory)
	s := &Sorter{options: options, batch: newBatch(options)}
	if options.KeyOffset < 0 || options.KeyLength < 0 || options.KeyLength > MaxRecord-options.KeyOffset {
		s.err = fmt.Errorf("extsort: no record has a key of %d bytes at offset %d", options.KeyLength, options.KeyOffset)
	}
	return s
}

// Add copies a record into the Sorter.
func (s *Sorter) Add(record []byte) error {
	switch keyEnd := s.options.KeyOffset + s.options.KeyLength; {
	case s.err != nil:
		return s.err
	case s.result != nil:
		return errSorted
	case len(record) < keyEnd || len(record) > MaxRecord:
		return fmt.Errorf("%w: it has %d bytes, and needs %d to %d", ErrRecordLength, len(record), keyEnd, MaxRecord)
	}
	if !s.batch.fits(len(record)) {
		if s.err = s.spillBatch(); s.err != nil {
			return s.err
		}
	}
	s.narrowSharedPrefix(s.options.key(record))
	s.longest = max(s.longest, len(record))
	s.batch.add(record)
	return nil
}

func (s *Sorter) narrowSharedPrefix(key []byte) {
	if s.sharedPrefix == nil {
		s.sharedPrefix = append([]byte{}, key...)
	}
	for string(s.sharedPrefix) != string(key[:len(s.sharedPrefix)]) {
		s.sharedPrefix = s.sharedPrefix[:len(s.sharedPrefix)-1]
	}
}

// Sort ends the input. Cancelling ctx stops it, and the calls of Next after it.
func (s *Sorter) Sort(ctx context.Context) error {
	if s.err != nil {
		return s.err
	}
	if s.result != nil {
		return errSorted
	}
	if s.err = ctx.Err(); s.err != nil {
		return s.err
	}
	if s.spill == nil {
		s.batch.sort(len(s.sharedPrefix))
		s.result = &cancellable{source: &s.batch, cancelled: ctx.Err}
		return nil
	}
	s.err = s.mergeRuns(ctx)
	return s.err
}

// Next returns the next record in key order, valid until the next call, or
// io.EOF. Records with equal keys come in the order they were added.
func (s *Sorter) Next() ([]byte, error) {
	if s.err != nil {
		return nil, s.err
	}
	if s.result == nil {
		return nil, errNotSorted
	}
	record, err := s.result.next()
	s.err = err
	return record, err
}

// Close releases the memory and removes the temporary files.
func (s *Sorter) Close() error {
	spill := s.spill
	*s = Sorter{err: errClosed}
	if spill == nil {
		return nil
	}
	return spill.close()
}

func (s *Sorter) spillBatch() error {
	if s.spill == nil {
		spill, err := createRunFile(s.options)
		if err != nil {
			return err
		}
		s.spill = spill
	}
	s.batch.sort(len(s.sharedPrefix))
	defer s.batch.reset()
	return s.spill.appendRun(&s.batch)
}

// mergeRuns merges groups of runs until one last merge can deliver them all.
func (s *Sorter) mergeRuns(ctx context.Context) error {
	if err := s.spillBatch(); err != nil {
		return err
	}
	s.batch = batch{}
	need := max(int64(s.longest+headerSize), minRunBuffer)
	width := int(max(2, s.options.Memory/need))
	size := max(need, min(maxRunBuffer, s.options.Memory/int64(len(s.spill.runs))))
	merge := newMerger(s.options, len(s.sharedPrefix), min(width, len(s.spill.runs)), int(size))
	merged := &cancellable{source: merge, cancelled: ctx.Err}
	for len(s.spill.runs) > width {
		next, err := createRunFile(s.options)
		if err != nil {
			return err
		}
		for runs := s.spill.runs; len(runs) > 0 && err == nil; runs = runs[min(width, len(runs)):] {
			if err = merge.start(s.spill, runs[:min(width, len(runs))]); err == nil {
				err = next.appendRun(merged)
			}
		}
		err = errors.Join(err, s.spill.close())
		if s.spill = next; err != nil {
			return err
		}
	}
	s.result = merged
	return merge.start(s.spill, s.spill.runs)
}

// A source yields records in key order, then io.EOF.
type source interface{ next() ([]byte, error) }

type cancellable struct {
	source    source
	cancelled func() error
	credit    int
}

func (c *cancellable) next() ([]byte, error) {
	if c.credit <= 0 {
		if err := c.cancelled(); err != nil {
			return nil, err
		}
		c.credit = cancelInterval
	}
	record, err := c.source.next()
	c.credit -= headerSize + len(record)
	return record, err
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) }
