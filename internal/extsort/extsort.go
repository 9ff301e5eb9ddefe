// Package extsort sorts more records than fit in memory.
//
// Records collect in batches, which share the memory budget. A full batch is
// sorted by a goroutine of its own. Once the budget is used up, the oldest is
// spilled to a temporary file as a run, and then filled again. The runs and the
// remaining batches are merged as the result is read. The sort is stable.
package extsort

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	// MaxRecord is the length of the longest record.
	MaxRecord = 128 << 20
	// DefaultMemory is the budget when Options names none.
	DefaultMemory = 64 << 20

	minMemory = 4 << 10
	// parallelBatches share the budget of a Parallel sort.
	parallelBatches = 8
	// spilledAhead of them are on their way to the file while another is filled.
	spilledAhead = 2
	// minRunBuffer keeps reads of a run long enough to be sequential.
	minRunBuffer = 64 << 10
	maxRunBuffer = 256 << 10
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
	// Parallel sorts, spills and merges while the caller adds and takes records.
	// The Sorter can then hold a record for each batch, whatever the budget.
	Parallel bool
}

func (o *Options) key(record []byte) []byte {
	return record[o.KeyOffset : o.KeyOffset+o.KeyLength]
}

// A Sorter takes records with Add and, after Sort, gives them back with Next.
// It is not safe for concurrent use.
type Sorter struct {
	options Options
	// batch is being filled, and full are those before it, oldest first.
	batch   *batch
	full    []*batch
	batches int
	spill   *runFile
	longest int
	// sharedPrefix starts every key so far; comparisons skip it.
	sharedPrefix []byte

	result source
	ahead  *readAhead
	err    error // final
}

// New returns an empty Sorter, which the caller must Close.
func New(options Options) *Sorter {
	if options.Memory <= 0 {
		options.Memory = DefaultMemory
	}
	options.Memory = max(options.Memory, minMemory)
	s := &Sorter{options: options, batches: 1}
	if options.Parallel {
		s.batches = parallelBatches
	}
	s.batch = newBatch(options, s.batches)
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
		if s.err = s.nextBatch(); s.err != nil {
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
	s.handOver()
	var result source
	result, s.err = s.merge(ctx)
	if s.err == nil && s.options.Parallel && (s.spill != nil || len(s.full) > 1) {
		s.ahead = startReadAhead(result, int(min(maxAheadBlock, s.options.Memory/16)))
		result = s.ahead
	}
	s.result = &cancellable{source: result, cancelled: ctx.Err}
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
	if s.ahead != nil {
		s.ahead.stop()
	}
	_ = s.wait() // of no more interest
	spill := s.spill
	*s = Sorter{err: errClosed}
	if spill == nil {
		return nil
	}
	return spill.close()
}

// handOver starts to sort the current batch.
func (s *Sorter) handOver() {
	b, depth := s.batch, len(s.sharedPrefix)
	s.batch, s.full = nil, append(s.full, b)
	b.then(func() error {
		b.sort(depth)
		return nil
	})
}

// startSpill gives a batch its place in the file now, so that runs keep their order.
func (s *Sorter) startSpill(b *batch) {
	if b.spilled {
		return
	}
	b.spilled = true
	file, place := s.spill, s.spill.reserve(b.bytes)
	if b.spillBuffer == nil {
		b.spillBuffer = make([]byte, 0, b.chunkSize)
	}
	b.then(func() error {
		_, err := file.writeRun(b, place.start, b.spillBuffer)
		return err
	})
}

// nextBatch replaces the full batch: by a new one, or by the oldest once that is spilled.
func (s *Sorter) nextBatch() (err error) {
	s.handOver()
	if len(s.full) < s.batches {
		s.batch = newBatch(s.options, s.batches)
		return nil
	}
	if s.spill == nil {
		if s.spill, err = createRunFile(s.options); err != nil {
			return err
		}
	}
	for _, b := range s.full[:min(1+spilledAhead, len(s.full))] {
		s.startSpill(b)
	}
	s.batch = s.full[0]
	s.full = slices.Delete(s.full, 0, 1)
	err = s.batch.wait()
	s.batch.reset()
	return err
}

// wait returns when no goroutine works on a batch.
func (s *Sorter) wait() (err error) {
	for _, b := range s.full {
		err = cmp.Or(err, b.wait())
	}
	return err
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
