package sort

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/sort/transform"
	"github.com/zvsam-go/engine/internal/extsort"
)

// usualMemory is a task's, unless MAINSIZE gives another.
const usualMemory = 256 << 20

// memory returns what each sort may hold. An eighth is left for all else.
func (t *task) memory() int64 {
	const least = 64 << 10
	return max(least, cmp.Or(t.Memory, usualMemory)/8*7/int64(max(t.sorts, 1)))
}

// sorted returns a source's records in key order. Its first call reads them all.
func (t *task) sorted(ctx context.Context, source transform.Source, key *transform.Key, name string) transform.Source {
	// A key that is not in the record as it stands is sorted in front of it.
	options, prefix := extsort.Options{KeyLength: key.Length, Parallel: true}, key.Length
	if key.InPlace {
		options.KeyOffset, prefix = key.Offset, 0
	}
	var sorter *extsort.Sorter
	return func() ([]byte, error) {
		if sorter == nil {
			options.Memory = t.memory()
			sorter = extsort.New(options)
			t.closers = append(t.closers, sorter)
			if err := fill(ctx, sorter, source, key, name); err != nil {
				return nil, err
			}
		}
		record, err := sorter.Next()
		if err != nil {
			return nil, err
		}
		return record[prefix:], nil
	}
}

func fill(ctx context.Context, sorter *extsort.Sorter, source transform.Source, key *transform.Key, name string) error {
	var keyed []byte
	for count := int64(1); ; count++ {
		record, err := source()
		if err != nil {
			if errors.Is(err, io.EOF) {
				return sortFailure(sorter.Sort(ctx))
			}
			return err
		}
		if !key.InPlace {
			if keyed, err = key.Append(keyed[:0], record); err != nil {
				return transform.AtRecord(err, count, "those accepted from "+name)
			}
			keyed = append(keyed, record...)
			record = keyed
		}
		if err := sorter.Add(record); err != nil {
			return sortFailure(err)
		}
	}
}

func sortFailure(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot sort: %w; the variable TMPDIR says where the sort keeps its files", err)
}

// A head is the current record of a source that is in key order.
type head struct {
	name   string
	source transform.Source
	keys   *transform.Key
	// unchecked lets the keys descend.
	unchecked bool

	ended               bool
	record, key, before []byte
	read                int64
}

func (h *head) advance() (err error) {
	if h.record, err = h.source(); err != nil {
		h.ended = errors.Is(err, io.EOF)
		if h.ended {
			return nil
		}
		return err
	}
	h.read++
	h.key, h.before = h.before, h.key
	if h.key, err = h.keys.Append(h.key[:0], h.record); err == nil && !h.unchecked && bytes.Compare(h.key, h.before) < 0 {
		err = failure("ICE068A", "OUT OF SEQUENCE "+h.name, "its key comes before that of the record before; sort the data set first, and in the same code page")
	}
	if err != nil {
		return transform.AtRecord(err, h.read, "those accepted from "+h.name)
	}
	return nil
}

// merged merges streams that are in key order. Of equal keys, the earlier stream's comes first.
func (t *task) merged(streams []stream, key *transform.Key) (stream, error) {
	out := stream{Layout: streams[0].Layout}
	heads := make([]*head, len(streams))
	for i, s := range streams {
		if s.Variable != out.Variable || !s.Variable && s.Length != out.Length {
			return out, failure("ICE043A", "INVALID DATA SET ATTRIBUTES: "+t.from[i], "%s and %s differ in RECFM or LRECL; copy one to the other's layout first", t.from[0], t.from[i])
		}
		out.Length, heads[i] = max(out.Length, s.Length), &head{name: t.from[i], source: s.next, keys: key}
	}
	if t.Skip > 0 || t.StopAfter > 0 {
		return out, errors.New("SKIPREC and STOPAFT are not for a merge; use STARTREC and ENDREC on OUTFIL")
	}
	// waiting are the streams that have a record, in order, and spent those that need their next.
	var waiting, spent []int
	for i := range heads {
		spent = append(spent, i)
	}
	order := func(a, b int) int { return cmp.Or(bytes.Compare(heads[a].key, heads[b].key), a-b) }
	out.next = func() ([]byte, error) {
		for _, i := range spent {
			if err := heads[i].advance(); err != nil {
				return nil, err
			} else if !heads[i].ended {
				at, _ := slices.BinarySearchFunc(waiting, i, order)
				waiting = slices.Insert(waiting, at, i)
			}
		}
		spent = spent[:0]
		if len(waiting) == 0 {
			return nil, io.EOF
		}
		spent = append(spent, waiting[0])
		waiting = slices.Delete(waiting, 0, 1)
		return heads[spent[0]].record, nil
	}
	return out, nil
}
