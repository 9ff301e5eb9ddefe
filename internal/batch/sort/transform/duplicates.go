package transform

import (
	"cmp"

	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// Passes reports whether a count passes one of ICETOOL's tests. With no test it does.
func Passes(choice string, n, count int64) bool {
	switch choice {
	case "EMPTY":
		return count == 0
	case "NOTEMPTY":
		return count > 0
	case "ALLDUPS", "FIRSTDUP", "LASTDUP":
		return count > 1
	case "NODUPS":
		return count == 1
	case "HIGHER":
		return count > n
	case "LOWER":
		return count < n
	case "EQUAL":
		return count == n
	case "NOTEQUAL":
		return count != n
	}
	return true
}

// A selector is SELECT. A record's fate is known once N more of its set have
// come, or the set has ended, so it holds back no more than that.
type selector struct {
	op              *syntax.Operator
	keys            *Breaker
	kept, discarded Sink
	held            [][]byte
	count           int64 // of the set so far
}

// Select returns SELECT, for records in the order of a key.
func Select(op *syntax.Operator, key *Key, kept, discarded Sink) Sink {
	return &selector{op: op, keys: key.Breaker(), kept: kept, discarded: discarded, held: make([][]byte, op.N+1)}
}

func (s *selector) Put(record []byte) error {
	starts, err := s.keys.Starts(record)
	if err == nil && starts {
		err = s.endSet()
	}
	if err != nil {
		return err
	}
	slot := &s.held[s.count%int64(len(s.held))]
	*slot = append((*slot)[:0], record...)
	s.count++
	if s.count > s.op.N {
		return s.release(s.count - 1 - s.op.N)
	}
	return nil
}

// release passes on a record, given its index in the set.
func (s *selector) release(index int64) error {
	keep := Passes(s.op.Choice, s.op.N, s.count)
	switch s.op.Choice {
	case "FIRST", "FIRSTDUP":
		keep = keep && index < s.op.N
	case "LAST", "LASTDUP":
		keep = keep && index == s.count-1
	}
	record := s.held[index%int64(len(s.held))]
	if keep {
		return s.kept.Put(record)
	}
	return s.discarded.Put(record)
}

func (s *selector) endSet() (err error) {
	for i := max(0, s.count-s.op.N); i < s.count && err == nil; i++ {
		err = s.release(i)
	}
	s.count = 0
	return err
}

func (s *selector) End() error { return s.endSet() }

// A splicer is SPLICE.
type splicer struct {
	syntax.Splice
	c             *Compiler
	keys          *Breaker
	out           Sink
	base, spliced []byte
	count         int // of the set so far
}

// Splice returns SPLICE, for records in the order of a key.
func (c *Compiler) Splice(splice syntax.Splice, key *Key, in Layout, out Sink) Sink {
	for _, f := range splice.With {
		c.within(reach{f}, in)
		if in.Variable && f.Offset < rdw {
			c.failf(f.Pos, "the records are variable, and this would overwrite their descriptor word; start at position 5 or later")
		}
	}
	return &splicer{Splice: splice, c: c, keys: key.Breaker(), out: out}
}

func (s *splicer) Put(record []byte) error {
	if starts, err := s.keys.Starts(record); starts || err != nil {
		err = cmp.Or(err, s.End())
		s.base, s.spliced, s.count = append(s.base[:0], record...), append(s.spliced[:0], record...), 1
		return err
	}
	s.count++
	if s.count == 2 && s.KeepBase {
		if err := s.out.Put(s.base); err != nil {
			return err
		}
	}
	if !s.WithEach && !s.WithAny {
		s.spliced = append(s.spliced[:0], s.base...)
	}
	for i, f := range s.With {
		// The result keeps the length of the base, and what a short record lacks is blank.
		field := record[min(f.Offset, len(record)):min(f.End(), len(record))]
		if s.WithEach && i != s.count-2 || s.WithAny && s.c.isBlank(field) {
			continue
		}
		target := s.spliced[min(f.Offset, len(s.spliced)):min(f.End(), len(s.spliced))]
		PadTo(target[:copy(target, field)], len(target), s.c.blank)
	}
	if s.WithAll {
		return s.out.Put(s.spliced)
	}
	return nil
}

func (s *splicer) End() error {
	if s.count == 1 && s.KeepSingle || s.count > 1 && !s.WithAll {
		return s.out.Put(s.spliced)
	}
	return nil
}

// A resizer is RESIZE: it joins short records into long ones, or cuts long ones up.
type resizer struct {
	length int
	blank  byte
	out    Sink
	held   []byte
}

// Resize returns RESIZE, for fixed records.
func (c *Compiler) Resize(op *syntax.Operator, in Layout, out Sink) Sink {
	if in.Variable {
		c.failf(op.Pos, "RESIZE needs fixed records; convert these with OUTFIL VTOF first")
	}
	return &resizer{length: op.Length, blank: c.blank, out: out}
}

func (r *resizer) Put(record []byte) (err error) {
	if len(r.held)+len(record) > r.length {
		err = r.End()
	}
	for ; len(record) > r.length && err == nil; record = record[r.length:] {
		err = r.out.Put(record[:r.length])
	}
	r.held = append(r.held, record...)
	return err
}

func (r *resizer) End() error {
	if len(r.held) == 0 {
		return nil
	}
	record := PadTo(r.held, r.length, r.blank)
	r.held = record[:0]
	return r.out.Put(record)
}
