package sort

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A task is one sort, merge or copy.
type task struct {
	Step
	program
	// from and to are DD names. Each of to is written unless an OUTFIL names it.
	from, to []string
	// outputOptional lets the OUTFILs stand in for a DD of to that is absent.
	outputOptional bool
	// discard is a DD that only the operator sends records to.
	discard string
	// operator, if set, makes the Sink that takes the records after OUTREC.
	operator func(c *transform.Compiler, in transform.Layout) transform.Sink

	// page is that of the records and the constants.
	page    *codepage.Page
	inputs  []*input
	outputs []*output
	outlets []*outlet
	summers []*transform.Summer
	closers []io.Closer
	// sorts is the number of sorts that share the memory.
	sorts int
	// reshaped means that records may differ in layout from the input's.
	reshaped bool

	joinedRecords, written int64
	code                   int
}

func (t *task) raise(code int) { t.code = max(t.code, code) }

func (t *task) run(ctx context.Context) (err error) {
	if t.Action == "" {
		return failure("ICE010A", "NO SORT OR MERGE CONTROL STATEMENT", "add SORT FIELDS=(…), MERGE FIELDS=(…) or OPTION COPY")
	}
	t.List.Message("ICE143I", "0 BLOCKSET %s TECHNIQUE SELECTED", t.Action)
	defer func() {
		err = cmp.Or(err, t.release())
		t.settleOriginals(ctx, err != nil)
	}()
	if err := t.findOutputs(); err != nil {
		return err
	}
	if err := t.openInputs(ctx); err != nil {
		return err
	}
	source, sink, err := t.compile(ctx)
	if err != nil {
		return err
	}
	if err := t.move(ctx, source, sink); err != nil {
		return err
	}
	return t.finish()
}

// A stream is records on their way through a task.
type stream struct {
	next transform.Source
	transform.Layout
}

// compile builds every stage. No record is read until its source is called.
func (t *task) compile(ctx context.Context) (transform.Source, transform.Sink, error) {
	c := transform.NewCompiler(&t.Options, t.page)
	t.reshaped = t.Inrec != nil || t.Outrec != nil || t.Join != nil
	if t.Action == syntax.Sort {
		t.sorts++
	}
	var streams []stream
	var err error
	if t.Join == nil {
		for _, in := range t.inputs {
			streams = append(streams, accepted(ctx, c, t.Deck, in.stream(), in.DDName))
		}
	} else {
		joined, err := t.join(ctx, c)
		if err != nil {
			return nil, nil, err
		}
		streams = append(streams, accepted(ctx, c, t.Deck, joined, "the join"))
	}
	s := streams[0]
	var key *transform.Key
	if t.Action != syntax.Copy {
		key = c.Key(t.Keys, s.Layout)
	}
	switch t.Action {
	case syntax.Sort:
		s.next = t.sorted(ctx, s.next, key, t.sourceName())
	case syntax.Merge:
		s, err = t.merged(streams, key)
	}
	if t.Sum != nil && key == nil {
		err = cards.Errorf(t.Sum.Pos, "SUM needs keys, and a copy has none; use SORT, or MERGE for records that are in order")
	} else if t.Sum != nil {
		s.next = t.summed(c, t.Sum, key, s)
	}
	s = reformatted(c, t.Outrec, s, "those that reach OUTREC")
	var sink transform.Sink
	if t.operator != nil {
		sink = t.operator(c, s.Layout)
	} else {
		sink = t.outlet(c, s.Layout, false)
	}
	if err = cmp.Or(c.Err(), err); err != nil {
		return nil, nil, err
	}
	return s.next, sink, t.fitOutputs()
}

func (t *task) sourceName() string {
	if t.Join != nil {
		return "the join"
	}
	return t.from[0]
}

// cancelInterval is the number of records between looks at the context.
const cancelInterval = 1024

// accepted applies SKIPREC, INCLUDE or OMIT, STOPAFT and INREC.
func accepted(ctx context.Context, c *transform.Compiler, deck *syntax.Deck, s stream, name string) stream {
	keeps, inrec := c.Filter(deck.Filter, s.Layout), c.Reformat(deck.Inrec, s.Layout)
	var read, kept int64
	return stream{Layout: inrec.Out, next: func() ([]byte, error) {
		for deck.StopAfter == 0 || kept < deck.StopAfter {
			record, err := s.next()
			if err != nil {
				return nil, err
			}
			read++
			if read%cancelInterval == 0 && ctx.Err() != nil {
				return nil, ctx.Err()
			} else if read <= deck.Skip {
				continue
			}
			keep, err := keeps(record)
			if keep {
				kept++
				record, err = inrec.Apply(record)
			}
			if err != nil {
				return nil, transform.AtRecord(err, read, name)
			} else if keep {
				return record, nil
			}
		}
		return nil, io.EOF
	}}
}

func (t *task) summed(c *transform.Compiler, sum *syntax.Sum, key *transform.Key, s stream) transform.Source {
	summer := c.Sum(sum, key, s.Layout)
	t.summers = append(t.summers, summer)
	return summer.Over(s.next)
}

func reformatted(c *transform.Compiler, given *syntax.Reformat, s stream, name string) stream {
	if given == nil {
		return s
	}
	reformat, read := c.Reformat(given, s.Layout), int64(0)
	return stream{Layout: reformat.Out, next: func() ([]byte, error) {
		record, err := s.next()
		if err != nil {
			return nil, err
		}
		read++
		if record, err = reformat.Apply(record); err != nil {
			return nil, transform.AtRecord(err, read, name)
		}
		return record, nil
	}}
}

// move opens the outputs and sends them every record. A sort has read all its
// input by the time it gives its first record, so an output may be that input.
func (t *task) move(ctx context.Context, source transform.Source, sink transform.Sink) error {
	record, err := source()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if t.Action == syntax.Sort {
		if err := t.closeInputs(); err != nil {
			return err
		}
	}
	if err := t.openOutputs(ctx); err != nil {
		return err
	}
	for ; err == nil; record, err = source() {
		t.written++
		if err := sink.Put(record); err != nil {
			return transform.AtRecord(err, t.written, "the result")
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if err := sink.End(); err != nil {
		return err
	}
	for _, o := range t.outlets {
		if err := o.end(); err != nil {
			return err
		}
	}
	return t.closeSources()
}

// finish makes the outputs durable, and lists the counts.
func (t *task) finish() error {
	for _, o := range t.outputs {
		if err := t.checkEmpty(o); err != nil {
			return err
		}
	}
	for _, o := range t.outputs {
		if err := t.commit(o); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(t.summers, func(s *transform.Summer) bool { return s.Overflows > 0 }) {
		t.List.Message("ICE152I", "0 OVERFLOW DURING SUMMATION - RC=%d", t.Overflow)
		t.List.Explain("a sum did not fit its field, so some records with equal keys stay apart; widen the field with INREC")
		t.raise(t.Overflow)
	}
	var read int64
	if t.Join != nil {
		t.List.Message("ICE421I", "0 JOINED RECORDS: COUNT=%d", t.joinedRecords)
	} else {
		for _, in := range t.inputs {
			read += in.records
		}
	}
	t.List.Message("ICE055I", "0 INSERT %d, DELETE %d", t.joinedRecords, t.joinedRecords+read-t.written)
	t.List.Message("ICE054I", "0 RECORDS - IN: %d, OUT: %d", read, t.written)
	for _, o := range t.outputs {
		if o.outfil != nil {
			t.List.Message("ICE228I", "0 %s : TOTAL IN = %d, TOTAL OUT = %d", o.DDName, t.written, o.records)
		}
	}
	return nil
}

// closeSources closes the inputs, and frees the sorts' memory and files.
func (t *task) closeSources() error {
	err := t.closeInputs()
	for _, closer := range t.closers {
		err = errors.Join(err, closer.Close())
	}
	t.closers = nil
	return err
}

// release closes all that is open, and drops what has not been committed.
func (t *task) release() error {
	err := t.closeSources()
	for _, o := range t.outputs {
		if o.writer != nil {
			err = errors.Join(err, o.writer.Release())
		}
	}
	return err
}

// listNotes lists what a reader or a writer has to say, and takes on its codes.
func (t *task) listNotes(ddName string, from recfm.Noter) {
	for _, note := range from.Notes() {
		t.List.Explain("%s: %s", ddName, note.Text)
		t.raise(note.Code)
	}
}

// mergeInputs returns the DDs SORTIN00 to SORTIN99 that the step has.
func (t *task) mergeInputs() (names []string) {
	const most = 100
	for i := range most {
		for _, name := range slices.Compact([]string{fmt.Sprintf("SORTIN%02d", i), fmt.Sprintf("SORTIN%d", i)}) {
			if t.Has(name) {
				names = append(names, name)
			}
		}
	}
	if names == nil {
		return []string{"SORTIN01"} // to be reported as missing
	}
	return names
}
