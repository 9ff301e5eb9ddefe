package transform

import (
	"errors"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A Summer makes one record of those that have equal keys.
type Summer struct {
	// Overflows counts the records that stayed apart because a sum did not fit.
	Overflows int64

	c      *Compiler
	fields []syntax.Field
	reach  reach
	keys   *Breaker
	// total is being added to; done is the one before it, and trial the next.
	total, done, trial []byte
	read               int64
	ended              bool
}

// Sum compiles SUM, for records in the order of a key.
func (c *Compiler) Sum(sum *syntax.Sum, key *Key, in Layout) *Summer {
	s := &Summer{c: c, fields: sum.Fields, keys: key.Breaker()}
	taken := make([]bool, syntax.MaxPosition)
	for i := range rdw {
		taken[i] = in.Variable
	}
	claim := func(f syntax.Field) {
		for i := range f.Length {
			taken[f.Offset+i] = true
		}
	}
	for _, part := range key.parts {
		claim(part.Field)
	}
	for _, f := range sum.Fields {
		if slices.Contains(taken[f.Offset:f.End()], true) {
			c.fail(cards.Errorf(f.Pos, "the field overlaps a key, a descriptor word or another field of SUM; copy it elsewhere with INREC").
				WithID("ICE109A", "0 SUM FIELD DISPLACEMENT OR LENGTH VALUE ERROR"))
		}
		claim(f)
		s.reach.add(f)
	}
	c.within(s.reach, in)
	return s
}

// Over returns the sums of a source's records.
func (s *Summer) Over(source Source) Source {
	return func() ([]byte, error) {
		for !s.ended {
			record, err := source()
			s.ended = errors.Is(err, io.EOF)
			if s.ended && s.read > 0 {
				return s.total, nil
			} else if err != nil {
				return nil, err
			}
			s.read++
			added, err := s.add(record)
			if err != nil {
				return nil, AtRecord(err, s.read, "those in key order")
			} else if added {
				continue
			}
			s.done, s.total = s.total, s.done
			s.total = append(s.total[:0], record...)
			if s.read > 1 {
				return s.done, nil
			}
		}
		return nil, io.EOF
	}
}

// add reports whether a record has become part of the total.
func (s *Summer) add(record []byte) (bool, error) {
	if starts, err := s.keys.Starts(record); starts || err != nil {
		return false, err
	}
	for _, term := range [][]byte{s.total, record} {
		if len(term) < s.reach.End() && s.c.options.ShortFails {
			return false, nil
		} else if len(term) < s.reach.End() {
			return false, s.reach.short(term, "OPTION VLSHRT leaves such records unsummed")
		}
	}
	s.trial = append(s.trial[:0], s.total...)
	for _, f := range s.fields {
		a, errA := s.term(s.total, f)
		b, errB := s.term(record, f)
		if errA != nil || errB != nil {
			return false, errors.Join(errA, errB)
		}
		format, sum := f.Format, bytesOf(s.trial, f)
		if format == number.ZD && s.c.options.SignedSums {
			format = number.ZDC
		}
		if !s.c.charset.Write(sum, format, a.Add(b)) {
			return false, s.overflow(f)
		}
		if f.Format == number.ZD {
			s.c.charset.MatchMinus(sum, bytesOf(s.total, f))
			s.c.charset.MatchMinus(sum, bytesOf(record, f))
		}
	}
	s.total, s.trial = s.trial, s.total
	return true, nil
}

func (s *Summer) term(record []byte, f syntax.Field) (number.Value, error) {
	if field := bytesOf(record, f); !s.c.charset.HasSign(f.Format, field) {
		return number.Value{}, badNumber(f, field)
	}
	return s.c.value(record, f)
}

func (s *Summer) overflow(f syntax.Field) error {
	const fatal = 16
	s.Overflows++
	if s.c.options.Overflow != fatal {
		return nil
	}
	return cards.Errorf(f.Pos, "the sum does not fit the field; widen it with INREC").WithID("ICE195A", "0 SUM FIELD OVERFLOW - RC=16")
}
