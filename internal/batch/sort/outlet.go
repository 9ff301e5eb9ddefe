package sort

import (
	"slices"

	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
)

// An outlet hands each record to some outputs, and offers it to some OUTFILs.
type outlet struct {
	plain []*output
	// Those with SAVE come last, since they take what the others leave.
	outfils []*transform.Outfil
}

// outlet returns a Sink for the task's discard DD, or else for all its others.
// The task ends it.
func (t *task) outlet(c *transform.Compiler, in transform.Layout, discards bool) transform.Sink {
	result := new(outlet)
	for _, o := range t.outputs {
		if o.statement == nil && (o.DDName == t.discard) == discards {
			o.given, result.plain = in, append(result.plain, o)
		}
	}
	for _, saves := range []bool{false, true} {
		for _, statement := range t.Outfils {
			if statement.Save == saves && slices.Contains(statement.DDs, t.discard) == discards {
				result.outfils = append(result.outfils, t.outfil(c, statement, in))
			}
		}
	}
	t.outlets = append(t.outlets, result)
	return transform.SinkFunc(result.put)
}

func (t *task) outfil(c *transform.Compiler, statement *syntax.Outfil, in transform.Layout) *transform.Outfil {
	outfil := c.Outfil(statement, in)
	var outputs []*output
	for _, o := range t.outputs {
		if o.statement == statement {
			o.outfil, o.given, outputs = outfil, outfil.Out, append(outputs, o)
		}
	}
	var dealt int64
	outfil.Write = func(record []byte) error {
		if statement.SplitBy == 0 {
			return putAll(outputs, record)
		}
		turn, count := dealt/statement.SplitBy, int64(len(outputs))
		dealt++
		if statement.SplitOnce {
			turn = min(turn, count-1)
		}
		return outputs[turn%count].put(record)
	}
	return outfil
}

func putAll(outputs []*output, record []byte) error {
	for _, o := range outputs {
		if err := o.put(record); err != nil {
			return err
		}
	}
	return nil
}

func (o *outlet) put(record []byte) error {
	claimed := false
	for _, outfil := range o.outfils {
		if !outfil.InRange() || outfil.Save && claimed {
			continue
		}
		taken, err := outfil.Offer(record)
		if err != nil {
			return err
		}
		claimed = claimed || taken && !outfil.Save
	}
	return putAll(o.plain, record)
}

func (o *outlet) end() error {
	for _, outfil := range o.outfils {
		if err := outfil.End(); err != nil {
			return err
		}
	}
	return nil
}
