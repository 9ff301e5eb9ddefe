package sort

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
)

// A joiner matches the records of two files that are in key order.
type joiner struct {
	*syntax.Join
	files [2]*head
	// memory bounds the records of F2 that are held for one key.
	memory func() int64
	err    error
}

// join returns the joined records of the task's two inputs.
func (t *task) join(ctx context.Context, c *transform.Compiler) (stream, error) {
	j := &joiner{Join: t.Join, memory: t.memory}
	var layouts [2]transform.Layout
	for i, file := range j.Files {
		deck := t.joined[i]
		if deck.Action != "" || deck.Outrec != nil || deck.Outfils != nil || deck.Join != nil {
			return stream{}, cards.Errorf(file.Pos, "%s can hold only INCLUDE, OMIT, INREC, SUM, RECORD and OPTION; move the rest to the main statements", file.Control)
		}
		deck.Filter, deck.StopAfter = cmp.Or(file.Filter, deck.Filter), cmp.Or(file.StopAfter, deck.StopAfter)
		own := transform.NewCompiler(&deck.Options, t.page)
		s := accepted(ctx, own, deck, t.inputs[i].stream(), file.DD)
		key := own.JoinKey(file.Keys, j.Files[1-i].Keys, s.Layout)
		if !file.Sorted {
			t.sorts++
			s.next = t.sorted(ctx, s.next, key, file.DD)
		}
		if deck.Sum != nil {
			s.next = t.summed(own, deck.Sum, key, s)
		}
		if own.Err() != nil {
			return stream{}, own.Err()
		}
		layouts[i], j.files[i] = s.Layout, &head{name: file.DD, source: s.next, keys: key, unchecked: file.NoCheck}
	}
	pair, layout := c.Pairer(t.Join, layouts)
	next, stop := iter.Pull(j.pairs)
	t.closers = append(t.closers, closerFunc(stop))
	return stream{Layout: layout, next: func() ([]byte, error) {
		records, more := next()
		if !more {
			return nil, cmp.Or(j.err, io.EOF)
		}
		t.joinedRecords++
		return pair(records)
	}}, nil
}

type closerFunc func()

func (f closerFunc) Close() error {
	f()
	return nil
}

func (j *joiner) advance(file int) bool {
	j.err = j.files[file].advance()
	return j.err == nil
}

// pairs yields a record of each file, or of one and nil. A failure is left in err.
func (j *joiner) pairs(yield func([2][]byte) bool) {
	first, second := j.files[0], j.files[1]
	for ok := j.advance(0) && j.advance(1); ok && (!first.ended || !second.ended); {
		order := bytes.Compare(first.key, second.key)
		switch {
		case second.ended || !first.ended && order < 0:
			ok = (!j.Unpaired[0] || yield([2][]byte{first.record, nil})) && j.advance(0)
		case first.ended || order > 0:
			ok = (!j.Unpaired[1] || yield([2][]byte{nil, second.record})) && j.advance(1)
		default:
			ok = j.match(yield)
		}
	}
}

// match pairs all the records that have the current key, with F1 outermost.
// Those of F2 are held only if F1 has the key more than once.
func (j *joiner) match(yield func([2][]byte) bool) bool {
	const overhead = 32
	key, leader := bytes.Clone(j.files[0].key), bytes.Clone(j.files[0].record)
	hasKey := func(file int) bool { return !j.files[file].ended && bytes.Equal(j.files[file].key, key) }
	var held [][]byte
	size, ok := int64(0), j.advance(0)
	for ok && hasKey(1) {
		record := j.files[1].record
		if hasKey(0) && !j.Only {
			held, size = append(held, bytes.Clone(record)), size+int64(len(record))+overhead
		}
		if size > j.memory() {
			j.err = fmt.Errorf("both files repeat the key X'%X', and the records of %s that have it pass %d KiB; raise MAINSIZE, or make that file F1",
				key, j.files[1].name, j.memory()>>10)
			return false
		}
		ok = (j.Only || yield([2][]byte{leader, record})) && j.advance(1)
	}
	for ok && hasKey(0) {
		for _, record := range held {
			ok = ok && yield([2][]byte{j.files[0].record, record})
		}
		ok = ok && j.advance(0)
	}
	return ok
}
